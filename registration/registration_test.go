package registration_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/registration"
)

type details = registration.Details

func TestATagNamesWhatItNeeds(t *testing.T) {
	page := registration.Text{"en": "https://community.example"}
	whole := details{
		Name: registration.Text{"en": "Example"}, Description: registration.Text{"en": "Access"}, InformationURL: page, PrivacyURL: page,
		Contacts:       []registration.Contact{{Type: "technical", Email: "ops@community.example"}, {Type: "security", Name: "CSIRT", Email: "csirt@community.example"}},
		Certifications: []string{"https://refeds.org/sirtfi", "https://refeds.org/sirtfi2"},
	}
	for tag, needs := range map[string]string{
		"http://refeds.org/category/research-and-scholarship": "a name and an information_url and a technical contact",
		"https://refeds.org/category/anonymous":               "a name and an information_url and a contact",
		"https://refeds.org/category/pseudonymous":            "a name and an information_url and a contact and a privacy_url",
		"https://refeds.org/category/personalized":            "a name and an information_url and a contact and a privacy_url",
		"https://refeds.org/category/code-of-conduct/v2":      "an English name and an English description and an English privacy_url",
	} {
		require.EqualError(t, details{Categories: []string{tag}}.Validate(), "categories[0]: "+tag+" needs "+needs)
		whole.Categories = append(whole.Categories, tag)
	}
	assert.NoError(t, whole.Validate())
	assert.NoError(t, details{}.Validate())
}

func TestMistakes(t *testing.T) {
	nameless := []registration.Contact{{Type: "security", Email: "csirt@community.example"}}
	for want, d := range map[string]details{
		"needs a security contact with a name":        {Certifications: []string{"https://refeds.org/sirtfi"}, Contacts: nameless},
		"the certification https://refeds.org/sirtfi": {Certifications: []string{"https://refeds.org/sirtfi2"}},
		"belongs under certifications":                {Categories: []string{"https://refeds.org/sirtfi"}},
		"write http://refeds.org/category/research":   {Categories: []string{"https://refeds.org/category/research-and-scholarship/"}},
		"categories[1]: urn:a is listed twice":        {Categories: []string{"urn:a", "urn:a"}},
		`"R and S" is not a URI`:                      {Categories: []string{"R and S"}},
		`name: "english" is not a language tag`:       {Name: registration.Text{"english": "Example"}},
		`name.en: "a\x00" has a control character`:    {Name: registration.Text{"en": "a\x00"}},
		`privacy_url.en: "/privacy" is not an http`:   {PrivacyURL: registration.Text{"en": "/privacy"}},
		`error_url: "javascript:x" is not an http`:    {ErrorURL: "javascript:x"},
		"logo: give its width and height":             {LogoURL: "data:image/png;base64,AAAA"},
		"organization: give both a name and a url":    {OrganizationName: registration.Text{"en": "Org"}},
		`contacts[0].type: "tech" is not a type`:      {Contacts: []registration.Contact{{Type: "tech", Email: "a@b.example"}}},
		`"Ops <a@b.example>" is not one plain e-mail`: {Contacts: []registration.Contact{{Type: "support", Email: "Ops <a@b.example>"}}},
	} {
		assert.ErrorContains(t, d.Validate(), want)
	}
}
