package conformance

import (
	"fmt"
	"strings"

	"github.com/affilmap/affilmap/identifier"
	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/metadata"
)

// identifier finds a subject-id or pairwise-id that services would drop. A
// finding shows no more of it than its scope.
func (j *judge) identifier(id attr.ID, proxyScopes metadata.ScopeSet) {
	const profile = "Subject Identifier Attributes Profile "
	name, values := id.Names().Short, j.values[id]
	if len(values) > 1 {
		j.found(Finding{Must, "malformed", profile + "§3.3.1", name, "", "it must have exactly one value"})
	}
	for _, v := range values {
		parsed, err := identifier.New(identifier.Kind(name), v.Text)
		_, scope, _ := strings.Cut(v.Text, "@")
		switch {
		case v.NotString:
			j.found(Finding{Must, "malformed", profile + "§3.3.1", name, "", "not a string"})
		case err != nil:
			j.found(Finding{Must, "malformed", profile + "§3.3.1", name, "", err.Error()})
		case !proxyScopes.Allows(parsed.Scope()):
			j.found(Finding{Should, "scope-not-published", profile + "§3.5.2", name, "@" + scope,
				fmt.Sprintf("services drop it, since the proxy's scopes are %s", proxyScopes)})
		case scope != string(parsed.Scope()) || v.Text != attr.Trim(v.Text):
			j.found(Finding{Advice, "spelling", profile + "§3.3.1", name, "@" + scope, "a Shibboleth SP drops it; write its scope in lower case, with no white space around the value"})
		}
	}
}
