package xmlstream_test

import (
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/metadata/internal/c14n"
	"github.com/affilmap/affilmap/metadata/internal/xmlstream"
)

func each(document string, visit func(*xmlstream.Token)) error {
	for r := xmlstream.NewReader(strings.NewReader(document)); ; {
		t, err := r.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		visit(t)
	}
}

func canonical(document string, method c14n.Method) (string, error) {
	var out []byte
	w := c14n.Writer{Method: method}
	err := each(document, func(t *xmlstream.Token) { out = w.Append(out, t) })
	return string(out), err
}

func TestStrictness(t *testing.T) {
	for document, want := range map[string]string{
		`<a b="1" b="2"/>`: "duplicate attribute",
		`<a xmlns:p="u" xmlns:q="u" p:b="1" q:b="2"/>`: "duplicate attribute",
		`<a xmlns="u" xmlns="v"/>`:                     "duplicate attribute",
		`<p:a/>`:                                       `the prefix of "p:a" is not declared`,
		`<a p:b="1"/>`:                                 `the prefix of "p:b" is not declared`,
		`<a><b xmlns:p="u"><p:c/></b><p:c/></a>`:       `the prefix of "p:c" is not declared`,
		`<a xmlns:p=""/>`:                              "cannot be bound",
		`<a xmlns:xml="u"/>`:                           "cannot be bound",
		`<a b="1"c="2"/>`:                              "no space between",
		`<a/><a/>`:                                     "a second root",
		`<a/>b`:                                        "outside the root",
		`<a/><![CDATA[ ]]>`:                            "outside the root",
		"<a><b></b>\n\n</b></a>":                       `line 3: not well-formed XML: "</b>" does not match`,
		`<a><?xml version="1.0"?></a>`:                 "an XML declaration after",
		`<a><!ENTITY b "c"></a>`:                       "DOCTYPE",
		`<a>&b;</a>`:                                   "not well-formed",
		`<a>]]></a>`:                                   "not well-formed",
		"<a>\x01</a>":                                  "not well-formed",
		"<a><!--\x01--></a>":                           "U+0001 is not allowed",
		"<a><?p \ufffe?></a>":                          "U+FFFE is not allowed",
		`<a>&#xD800;</a>`:                              "no reference to a character",
		`<a><!-- -- --></a>`:                           "-- inside a comment",
		`<a b="<"/>`:                                   "< in an attribute",
		`<p:1 xmlns:p="u"/>`:                           "cannot start with '1'",
		`<a:b:c/>`:                                     "a second colon",
		`<?p:i?><a/>`:                                  "bad target",
		`<?xml encoding="UTF-8"?><a/>`:                 "no XML 1.0 declaration",
		`<a><b/>`:                                      "cut short",
	} {
		require.ErrorContains(t, each(document, func(*xmlstream.Token) {}), want, document)
	}
}

func TestFifthEditionNames(t *testing.T) {
	const document = "<\u2c00\u203f \U00010000=\"1\"></\u2c00\u203f>"
	got, err := canonical(document, c14n.Method{})
	require.NoError(t, err)
	assert.Equal(t, document, got)
}

func TestNoAllocationPerToken(t *testing.T) {
	allocations := func(repeats int) float64 {
		document := "<a>" + strings.Repeat(`<p:b xmlns:p="u" z="&amp;" p:y='1'>é&lt;<![CDATA[x]]><!--c--><?p i?></p:b>`, repeats) + "</a>"
		return testing.AllocsPerRun(2, func() { require.NoError(t, each(document, func(*xmlstream.Token) {})) })
	}
	assert.InDelta(t, allocations(2000), allocations(20_000), 5)
}
