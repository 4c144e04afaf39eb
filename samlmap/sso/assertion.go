package sso

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/conformance"
	"github.com/affilmap/affilmap/samlmap/sso/internal/demand"
	"github.com/affilmap/affilmap/samlmap/sso/internal/message"
	"github.com/affilmap/affilmap/samlmap/sso/internal/subject"
)

// A User is what the host says of a user to one service.
type User struct {
	// ID is the community's own key for the person, never given to another. It has
	// 1 to 127 letters, digits, "=" and "-", starts with a letter or digit, and is
	// compared without regard to case. The service's subject-id, pairwise-id and
	// persistent NameID are derived from it; the last two need
	// Options.PairwiseSecret. Without an ID, the service gets none of them.
	ID         string
	Membership samlmap.Membership
	// NameID, if it has a Value, is sent with its Format, whichever format the
	// service asks for. Default: a transient or persistent one, as the service asks.
	NameID saml.NameID
	// Attributes are sent beside the three that the mapper writes.
	Attributes []saml.Attribute
}

// MakeAssertion checks that the session meets the request, calls Options.User, and
// sets req.Assertion with what the mapper releases. The session must be new, or
// have passed [Services.Suffices]. You may add to the assertion; then send it with
// [Services.Respond].
func (s *Services) MakeAssertion(req *saml.IdpAuthnRequest, session Session) error {
	d, err := s.demandOf(req)
	if err == nil {
		session, err = session.meet(d, demand.Fresh)
	}
	if err != nil {
		return err
	}
	return s.makeAssertion(d, session)
}

func (s *Services) askHost(d demand.Demand, session Session) (user User, err error) {
	if s.site.User != nil {
		if user, err = s.site.User(d.HTTPRequest.Context(), session, d.IdpAuthnRequest); err != nil {
			return User{}, fmt.Errorf("looking the user up: %w", err)
		}
	}
	return user, nil
}

// makeAssertion takes a session that meets d.
func (s *Services) makeAssertion(d demand.Demand, session Session) error {
	user, err := s.askHost(d, session)
	if err != nil {
		return err
	}
	nameID, attributes, err := s.identify(d, user)
	if err != nil {
		return err
	}
	ours := ready{message.NewAssertion(d.IdpAuthnRequest, nameID, session.statement(d.Service()), attributes)}
	lookup := func(*saml.IdpAuthnRequest, *saml.Session) (samlmap.Login, samlmap.Membership, error) {
		return session.Login, user.Membership, nil
	}
	return s.site.Mapper.AssertionMaker(ours, lookup).MakeAssertion(d.IdpAuthnRequest, &saml.Session{})
}

// ready is an AssertionMaker whose assertion is already made.
type ready struct{ assertion *saml.Assertion }

func (r ready) MakeAssertion(req *saml.IdpAuthnRequest, _ *saml.Session) error {
	req.Assertion = r.assertion
	return nil
}

// identify returns the NameID, and the host's attributes with the derived identifier.
func (s *Services) identify(d demand.Demand, user User) (saml.NameID, []saml.Attribute, error) {
	scopes := s.site.Mapper.MetadataScopes()
	if len(scopes) == 0 {
		return saml.NameID{}, nil, errors.New("the Mapper is zero; make it with samlmap.New")
	}
	names, err := subject.Derive(user.ID, scopes[0].Value, d.Service(), s.site.Pairwise)
	if err != nil {
		return saml.NameID{}, nil, err
	}
	s.warnOfDroppedIdentifiers(d, user.Attributes, scopes)
	attributes, ok := names.AddTo(user.Attributes, d)
	if !ok && user.ID != "" {
		s.site.Logger.WarnContext(d.HTTPRequest.Context(), "sso: the service gets no pairwise-id, since Options.PairwiseSecret is not set", "service", d.Service())
	}
	nameID, err := names.NameID(user.NameID, d)
	return nameID, attributes, err
}

func (s *Services) warnOfDroppedIdentifiers(d demand.Demand, attributes []saml.Attribute, ours []saml.ShibbolethScope) {
	identifiers := slices.DeleteFunc(slices.Clone(attributes), func(a saml.Attribute) bool {
		id := attr.Identify(a.Name)
		return id != attr.SubjectID && id != attr.PairwiseID
	})
	if len(identifiers) == 0 {
		return
	}
	var scopes []metadata.Scope
	for _, scope := range ours {
		scopes = append(scopes, metadata.Scope{Value: scope.Value})
	}
	set, _ := metadata.NewScopeSet(scopes...) // the mapper has checked them
	findings, _ := conformance.CheckAssertion(&saml.Assertion{AttributeStatements: []saml.AttributeStatement{{Attributes: identifiers}}}, set)
	for _, f := range findings { // without the value, which names the user
		s.site.Logger.WarnContext(d.HTTPRequest.Context(), "sso: a service may drop an identifier in User.Attributes",
			"service", d.Service(), "attribute", f.Attribute, "problem", f.Problem)
	}
}

// statement passes the home IdP's authentication on as it was.
func (s Session) statement(service string) saml.AuthnStatement {
	statement := saml.AuthnStatement{AuthnInstant: s.AuthnInstant, SessionIndex: s.index(service)}
	statement.AuthnContext.AuthnContextClassRef = &saml.AuthnContextClassRef{Value: cmp.Or(s.AuthnContext, demand.Unspecified)}
	for _, name := range append(slices.Clip(s.authorities), s.Login.Issuer()) { // SAML Core §3.4.1.5.1
		if name != "" {
			statement.AuthnContext.AuthenticatingAuthorities = append(statement.AuthnContext.AuthenticatingAuthorities, saml.AuthenticatingAuthority{Value: name})
		}
	}
	if ends := s.Login.SessionEnds(); !ends.IsZero() {
		statement.SessionNotOnOrAfter = &ends
	}
	return statement
}
