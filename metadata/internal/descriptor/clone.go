package descriptor

import (
	"reflect"

	"github.com/crewjam/saml"
)

// Clone returns a copy of a decoded descriptor that shares nothing changeable
// with it. It goes by reflection, so that it holds for fields that a later
// crewjam adds.
//
//nolint:staticcheck // ContactPerson is deprecated, but crewjam still reads it
func Clone(d *saml.EntityDescriptor) *saml.EntityDescriptor {
	c := *d
	c.ContactPerson = nil
	detach(reflect.ValueOf(&c).Elem())
	if len(c.ContactPersons) > 0 { // crewjam relies on this alias when it marshals
		c.ContactPerson = &c.ContactPersons[0]
	}
	return &c
}

// detach replaces what v points to by copies.
func detach(v reflect.Value) {
	switch v.Kind() {
	case reflect.Struct:
		for i := range v.NumField() {
			if field := v.Field(i); field.Kind() != reflect.String && field.CanSet() {
				detach(field)
			}
		}
	case reflect.Pointer:
		if !v.IsNil() {
			c := reflect.New(v.Type().Elem())
			c.Elem().Set(v.Elem())
			detach(c.Elem())
			v.Set(c)
		}
	case reflect.Slice:
		if v.Len() == 0 {
			v.SetZero()
			return
		}
		v.SetCap(v.Len())
		v.Grow(1) // moves it to a new array
		for i := range v.Len() {
			detach(v.Index(i))
		}
	default:
	}
}
