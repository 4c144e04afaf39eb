package docs_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/metadata"
	"github.com/affilmap/affilmap/samlmap"
)

// readme holds the README's code.
func readme(ctx context.Context, federation metadata.Source, idp *saml.IdentityProvider, lookup samlmap.LookupFunc, assertion *saml.Assertion) error {
	mapper, err := samlmap.New(samlmap.Config{
		Metadata:  federation, // a metadata.Source: a file, a refreshed feed or an MDQ service
		Community: samlmap.Community{Scopes: []string{"community.example"}, Freshness: freshness.Day},
	})
	if err != nil {
		return err
	}
	idp.MetadataScopes = mapper.MetadataScopes()
	idp.AssertionMaker = mapper.AssertionMaker(nil, lookup) // lookup: session -> login and membership

	// At the ACS, once crewjam has verified the assertion. Keep login in the session.
	login, err := mapper.Accept(ctx, assertion)

	fmt.Println(login.Issuer(), idp.MetadataScopes[0].Value)
	return err
}

func Example() {
	federation, err := metadata.ReadFile("../testdata/idp.xml", metadata.Options{InsecureUnsigned: true})
	if err == nil {
		assertion := &saml.Assertion{Issuer: saml.Issuer{Value: "https://idp.example.org/idp"}, IssueInstant: time.Now()}
		err = readme(context.Background(), federation, &saml.IdentityProvider{}, nil, assertion)
	}
	if err != nil {
		log.Fatal(err)
	}
	// Output: https://idp.example.org/idp community.example
}
