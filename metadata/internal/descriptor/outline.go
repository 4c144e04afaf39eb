package descriptor

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"fmt"

	"github.com/affilmap/affilmap/internal/attr"
)

// Outline lists an entity's keys and endpoints as they are written, each as one
// line that starts with its role. Its arguments are those of [Decode].
func Outline(text []byte, groups int) (keys, endpoints []string, err error) {
	entity, err := parse(text, groups)
	if err != nil {
		return nil, nil, err
	}
	var walk func(role, use string, n *node)
	walk = func(role, use string, n *node) {
		switch location := attr.Trim(n.attribute("Location")); {
		case n.Name.Local == "KeyDescriptor":
			use = cmp.Or(attr.Trim(n.attribute("use")), "signing+encryption")
		case n.Name.Local == "X509Certificate" && use != "":
			keys = append(keys, fmt.Sprintf("%s %s sha256:%x", role, use, fingerprint(n.text)))
		case location != "":
			line := fmt.Sprintf("%s %s %s %s", role, n.Name.Local, attr.Trim(n.attribute("Binding")), location)
			if response := attr.Trim(n.attribute("ResponseLocation")); response != "" {
				line += " " + response
			}
			endpoints = append(endpoints, line)
		}
		for _, child := range n.children {
			walk(role, use, child)
		}
	}
	for _, role := range entity.children {
		walk(role.Name.Local, "", role)
	}
	return keys, endpoints, nil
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
