package descriptor

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"strconv"

	"github.com/affilmap/affilmap/internal/attr"
)

// An Outline lists an entity's keys and endpoints as they are written, each as one
// line that starts with its role.
type Outline struct {
	Keys, Endpoints []string
	// Marks say how a request selects an endpoint: "index=N" or "default".
	Marks map[string][]string
}

// OutlineOf takes the arguments of [Decode].
func OutlineOf(text []byte, groups int) (Outline, error) {
	o := Outline{Marks: map[string][]string{}}
	entity, err := parse(text, groups)
	if err != nil {
		return o, err
	}
	for _, role := range entity.native() {
		o.walk(role.Name.Local, "", role)
		o.markDefault(role)
	}
	return o, nil
}

// native returns the children but for those that [Decode] leaves out as foreign.
func (n *node) native() []*node {
	return slices.DeleteFunc(slices.Clone(n.children), func(child *node) bool { return isForeign(child.Name.Space, []byte(child.Name.Local)) })
}

func (o *Outline) walk(role, use string, n *node) {
	switch {
	case n.Name.Local == "KeyDescriptor":
		use = cmp.Or(attr.Trim(n.attribute("use")), "signing+encryption")
	case n.Name.Local == "X509Certificate" && use != "":
		o.Keys = append(o.Keys, fmt.Sprintf("%s %s sha256:%x", role, use, fingerprint(n.text)))
	case attr.Trim(n.attribute("Location")) != "":
		line := endpointLine(role, n)
		if o.Endpoints = append(o.Endpoints, line); n.attribute("index") != "" {
			o.Marks[line] = append(o.Marks[line], "index="+attr.Trim(n.attribute("index")))
		}
	}
	for _, child := range n.native() {
		o.walk(role, use, child)
	}
}

func endpointLine(role string, n *node) string {
	line := fmt.Sprintf("%s %s %s %s", role, n.Name.Local, attr.Trim(n.attribute("Binding")), attr.Trim(n.attribute("Location")))
	if response := attr.Trim(n.attribute("ResponseLocation")); response != "" {
		line += " " + response
	}
	return line
}

// markDefault follows SAML Metadata §2.2.3: the first that says it is the default,
// else the first that does not deny it, else the first.
func (o *Outline) markDefault(role *node) {
	rank := func(n *node) int {
		if is, err := strconv.ParseBool(attr.Trim(n.attribute("isDefault"))); err != nil {
			return 1
		} else if is {
			return 0
		}
		return 2
	}
	if all := slices.DeleteFunc(role.native(), func(n *node) bool { return n.Name.Local != "AssertionConsumerService" }); len(all) > 0 {
		line := endpointLine(role.Name.Local, slices.MinFunc(all, func(a, b *node) int { return rank(a) - rank(b) }))
		o.Marks[line] = append(o.Marks[line], "default")
	}
}

// fingerprint is that of the certificate or, if it is not base64, of its text.
func fingerprint(text []byte) [sha256.Size]byte {
	if bytes.Contains(text, []byte("-----")) {
		text = armour.ReplaceAll(text, []byte("$1"))
	}
	if der, err := decodeBase64(nil, text); err == nil {
		return sha256.Sum256(der)
	}
	return sha256.Sum256(text)
}
