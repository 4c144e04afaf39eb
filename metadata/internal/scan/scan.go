// Package scan picks entities, scopes and validity out of a metadata document's
// tokens, without building its tree.
package scan

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/internal/attr"
	"github.com/affilmap/affilmap/metadata/internal/xmlsig"
	"github.com/affilmap/affilmap/metadata/internal/xmlstream"
)

// MaxEntitySize is the limit for one EntityDescriptor.
const MaxEntitySize = 8 << 20

const (
	md    = "urn:oasis:names:tc:SAML:2.0:metadata"
	mdrpi = "urn:oasis:names:tc:SAML:metadata:rpi"
	mdui  = "urn:oasis:names:tc:SAML:metadata:ui"
)

// Signed reads a document, and returns it only if a trusted key signed it.
func Signed(utf8 io.Reader, trust xmlsig.Trust) (*Document, error) {
	s := scanner{in: xmlstream.NewReader(utf8)}
	return s.finish(xmlsig.Walk(s.in, trust, s.visit))
}

// Unsigned reads a document and verifies nothing.
func Unsigned(utf8 io.Reader) (*Document, error) {
	s := scanner{in: xmlstream.NewReader(utf8)}
	return s.finish(xmlsig.WalkUnsigned(s.in, s.visit))
}

// A place is what an open element is to us. It follows from the parent's place
// and the element's name, so that nothing counts outside its schema position.
type place uint8

const (
	elsewhere place = iota
	inGroup
	inEntity
	inEntityExtensions
	inIdP
	inIdPExtensions
	inUIInfo
	inOrganization
	inName
	inScope
)

type frame struct {
	place place
	local string
}

type group struct {
	Validity
	parent *group
	tag    []byte
}

type scanner struct {
	in    *xmlstream.Reader
	doc   Document
	store store
	open  []frame
	group *group

	entity      *Entity
	entityStart int64 // offset in the input
	offset      int64 // of the end of the previous token
	nameRank    int   // how good the entity's name is so far
	scope       *Scope
	text        []byte // of the open scope or name
}

func (s *scanner) finish(err error) (*Document, error) {
	s.store.close()
	if unsigned := (*xmlsig.UnsignedError)(nil); errors.As(err, &unsigned) && childOf(inGroup, unsigned.Root) == elsewhere {
		return nil, notMetadata(unsigned.Root)
	}
	if err != nil {
		return nil, err
	}
	doc := s.doc
	return &doc, nil
}

func notMetadata(root xmlstream.Name) error {
	return fmt.Errorf("not SAML metadata: the root element is <%.100s> in namespace %.100q", root.Local, root.Space)
}

func childOf(parent place, name xmlstream.Name) place {
	switch {
	case parent == inScope || parent == inName:
		return elsewhere
	case name.Local == "Scope":
		return inScope
	case parent == inGroup && name.Is(md, "EntitiesDescriptor"):
		return inGroup
	case parent == inGroup && name.Is(md, "EntityDescriptor"):
		return inEntity
	case parent == inEntity && name.Is(md, "Extensions"):
		return inEntityExtensions
	case parent == inEntity && name.Is(md, "IDPSSODescriptor"):
		return inIdP
	case parent == inEntity && name.Is(md, "Organization"):
		return inOrganization
	case parent == inIdP && name.Is(md, "Extensions"):
		return inIdPExtensions
	case parent == inIdPExtensions && name.Is(mdui, "UIInfo"):
		return inUIInfo
	case parent == inUIInfo && name.Is(mdui, "DisplayName"), parent == inOrganization && name.Is(md, "OrganizationDisplayName"):
		return inName
	}
	return elsewhere
}

func (s *scanner) visit(t *xmlstream.Token, canonical []byte) error {
	if t.Kind == xmlstream.Start {
		if err := s.start(t, canonical); err != nil {
			return err
		}
	}
	if s.entity != nil {
		b := s.store.current
		b.data = append(b.data, canonical...)
		if s.in.Offset()-s.entityStart > MaxEntitySize || len(b.data) > 4*MaxEntitySize {
			return fmt.Errorf("the entity %.200q is larger than the limit of 8 MiB", s.entity.ID)
		}
	}
	switch current := s.open[len(s.open)-1].place; {
	case t.Kind == xmlstream.End:
		s.end(current)
	case t.Kind == xmlstream.Text && (current == inScope || current == inName):
		if s.text = append(s.text, t.Data...); len(s.text) > MaxEntitySize {
			return errors.New("a group's scope is larger than the limit of 8 MiB")
		}
	}
	s.offset = s.in.Offset()
	return nil
}

func (s *scanner) start(t *xmlstream.Token, canonical []byte) error {
	parent := inGroup
	if t.Depth > 1 {
		parent = s.open[len(s.open)-1].place
	}
	here := childOf(parent, t.Name)
	if t.Depth == 1 {
		if here != inGroup && here != inEntity {
			return notMetadata(t.Name)
		}
		root := Validity{}.within(t)
		if s.doc.ValidUntil = root.ValidUntil; root.Err != nil {
			return root.Err
		}
	}
	switch {
	case here == inGroup:
		s.group = &group{s.validity(t), s.group, bytes.Clone(canonical)}
	case here == inEntity:
		id, _ := t.Attr("entityID")
		s.entity = &Entity{ID: attr.Trim(id), Validity: s.validity(t), XML: s.store.begin(s.group)}
		s.entityStart, s.nameRank = s.offset, 0
	case here == inIdP:
		role := Validity{}.within(t)
		s.entity.IdPRoles = append(s.entity.IdPRoles, role.ValidUntil)
		if role.Err != nil {
			s.entity.Err = role.Err
		}
	case here == inScope:
		s.startScope(t, parent)
	case here == inName:
		here = s.startName(t, parent)
	case parent == inScope:
		s.scope.Markup = true
	case parent == inEntityExtensions && t.Name.Is(mdrpi, "RegistrationInfo") && s.entity.Registrar == "":
		authority, _ := t.Attr("registrationAuthority")
		s.entity.Registrar = attr.Trim(authority)
	}
	s.open = append(s.open, frame{here, t.Name.Local})
	return nil
}

func (s *scanner) validity(t *xmlstream.Token) Validity {
	s.doc.noteCacheDuration(t)
	if s.group == nil {
		return Validity{}.within(t)
	}
	return s.group.within(t)
}

func (s *scanner) startScope(t *xmlstream.Token, parent place) {
	s.scope, s.text = &Scope{}, s.text[:0]
	s.scope.Regexp, _ = t.Attr("regexp")
	switch {
	case t.Name.Space != saml.ShibbolethMetadataNamespace:
		s.scope.Misplaced = fmt.Sprintf("the namespace %.100q", t.Name.Space)
	case parent == inIdPExtensions:
		s.scope.ValidUntil = s.entity.IdPRoles[len(s.entity.IdPRoles)-1]
	case parent != inEntityExtensions:
		s.scope.Misplaced = s.open[len(s.open)-1].local
		if s.scope.Misplaced == "Extensions" {
			s.scope.Misplaced = s.open[len(s.open)-2].local + "/Extensions"
		}
	}
}

// startName prefers mdui's name to the organisation's, then English, then the first.
func (s *scanner) startName(t *xmlstream.Token, parent place) place {
	rank := 1
	if parent == inUIInfo {
		rank += 2
	}
	for _, a := range t.Attrs {
		if a.Is(xmlstream.XMLNamespace, "lang") && a.Value == "en" {
			rank++
		}
	}
	if rank <= s.nameRank || len(s.entity.IdPRoles) == 0 {
		return elsewhere
	}
	s.nameRank, s.text = rank, s.text[:0]
	return inName
}

func (s *scanner) end(here place) {
	s.open = s.open[:len(s.open)-1]
	switch here {
	case inGroup:
		s.group = s.group.parent
	case inEntity:
		s.doc.Entities, s.entity = append(s.doc.Entities, s.entity), nil
	case inName:
		s.entity.Name = strings.Join(strings.Fields(string(s.text)), " ")
	case inScope:
		if s.scope.Text = string(s.text); s.entity != nil {
			s.entity.Scopes = append(s.entity.Scopes, s.scope)
		} else {
			s.doc.GroupScopes = append(s.doc.GroupScopes, s.scope)
		}
	default:
	}
}
