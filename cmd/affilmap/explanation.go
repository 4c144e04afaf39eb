package main

import (
	"cmp"
	"io"
	"maps"
	"slices"

	"github.com/affilmap/affilmap/cmd/affilmap/internal/show"
	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/samlmap"
)

const notVerified = "affilmap does not verify the login's signature"

// An explanation is the output of explain.
type explanation struct {
	Issuer            string              `json:"issuer"`
	SignatureVerified bool                `json:"signature_verified"`
	Claims            map[string][]string `json:"claims"`
	Decisions         []stagedDecision    `json:"decisions"`
	Hints             []string            `json:"hints"`
}

type stagedDecision struct {
	Stage samlmap.Stage `json:"stage"`
	samlmap.Decision
}

func newExplanation(login samlmap.Login, release samlmap.Release, hints []string) explanation {
	e := explanation{Issuer: login.Issuer(), Claims: release.Claims(), Hints: show.List(hints)}
	for _, d := range login.Decisions() {
		e.Decisions = append(e.Decisions, stagedDecision{samlmap.StageAccept, d})
	}
	for _, d := range release.Decisions() {
		e.Decisions = append(e.Decisions, stagedDecision{samlmap.StageRelease, d})
	}
	return e
}

func (e explanation) print(w io.Writer) {
	show.Line(w, "Login from %s (%s)", e.Issuer, notVerified)
	section(w, "What the issuer sent", e.rows(samlmap.StageAccept))
	section(w, "What was decided for the service", e.rows(samlmap.StageRelease))
	var released, hints [][]string
	for _, claim := range slices.Sorted(maps.Keys(e.Claims)) {
		for _, value := range e.Claims[claim] {
			released = append(released, []string{attr.Resemble(claim).Names().Short, value})
		}
	}
	section(w, "What the service gets", released)
	for _, hint := range e.Hints {
		hints = append(hints, []string{hint})
	}
	if len(hints) > 0 {
		section(w, "Near misses", hints)
	}
}

func (e explanation) rows(stage samlmap.Stage) [][]string {
	abbreviations := map[attr.ID]string{attr.EPSA: "ePSA", attr.VPEA: "vPEA", attr.Assurance: "assurance", attr.EPA: "ePA", attr.EPPA: "ePPA"}
	var rows [][]string
	for _, d := range e.Decisions {
		id, fate := attr.Identify(d.Attribute), "dropped"
		switch {
		case d.Stage != stage:
			continue
		case d.Kept:
			fate = "kept"
		case d.Reason == samlmap.EvidenceOnly:
			fate = "used"
		case id == attr.Assurance && stage == samlmap.StageRelease:
			fate = "withheld"
		}
		rows = append(rows, []string{fate, cmp.Or(abbreviations[id], d.Attribute), cmp.Or(d.Value, `""`), string(d.Reason) + ": " + d.Detail})
	}
	return rows
}

func section(w io.Writer, title string, rows [][]string) {
	if len(rows) == 0 {
		rows = [][]string{{"(nothing)"}}
	}
	show.Line(w, "")
	show.Line(w, "%s:", title)
	show.Table(w, rows)
}
