package demo

import (
	"slices"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/internal/attr"
)

// A User is an account at every demo IdP, and an entry in the community's registry.
type User struct {
	Name, Story     string
	EPSA, Assurance []string // what the IdP sends
	Community       []string
}

// Users returns the demo's accounts.
func Users() []User {
	member, daily := []string{"member"}, []string{freshness.RAFDay, freshness.RAFMonth}
	return []User{
		{"fresh", "A student whose IdP shows a departure within a day.", []string{"member@example.org", "student@example.org"}, daily, member},
		{"stale", "A member whose IdP makes no promise of freshness.", []string{"member@example.org"}, nil, member},
		{"foreign-scope", "The IdP also asserts a value in another organisation's scope.",
			[]string{"member@example.org", "staff@example.org", "faculty@other.test"}, []string{freshness.RAFMonth}, member},
		{"no-epsa", "The IdP promises freshness, and sends no affiliation.", nil, daily, member},
		{"no-member", "An affiliate at home, and no member of the community.", []string{"affiliate@example.org"}, daily, nil},
		{"markup", "One value is HTML, and another is in someone else's scope.",
			[]string{"member@example.org", `<img src=x onerror="document.title='injected'">`, "faculty@other.test"}, []string{freshness.RAFMonth}, []string{"staff"}},
	}
}

func (d *Demo) user(name string) (User, bool) {
	i := slices.IndexFunc(d.users, func(u User) bool { return u.Name == name })
	if i < 0 {
		return User{}, false
	}
	return d.users[i], true
}

// Attributes returns what the IdP sends.
func (u User) Attributes() []saml.Attribute {
	var all []saml.Attribute
	add := func(id attr.ID, values []string) {
		a := saml.Attribute{Name: id.Names().OID, FriendlyName: id.Names().Short, NameFormat: attr.URIFormat}
		for _, v := range values {
			a.Values = append(a.Values, saml.AttributeValue{Type: "xs:string", Value: v})
		}
		if len(values) > 0 {
			all = append(all, a)
		}
	}
	add(attr.EPSA, u.EPSA)
	add(attr.Assurance, u.Assurance)
	return all
}
