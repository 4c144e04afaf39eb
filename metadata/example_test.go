package metadata_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/crewjam/saml"

	"github.com/affilmap/affilmap/metadata"
)

func ExampleReadFile() {
	certs, err := metadata.ReadCertificates("../testdata/golden/signer.pem")
	if err != nil {
		log.Fatal(err)
	}
	federation, err := metadata.ReadFile("../testdata/federation.xml", metadata.Options{
		Certs: certs,
		Now:   func() time.Time { return time.Date(2026, 1, 5, 9, 0, 0, 0, time.UTC) },
	})
	if err != nil {
		log.Fatal(err)
	}

	idp, err := metadata.LookupIdP(context.Background(), federation, "https://idp.example.org/idp")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(idp.Scopes.Allows("example.org"), idp.Scopes.Allows("cs.example.org"))
	// Output: true false
}

func ExampleNewFeed() {
	certs, err := metadata.ReadCertificates("signer.pem")
	if err != nil {
		log.Fatal(err)
	}
	federation, err := metadata.NewFeed(metadata.FeedConfig{
		URL:          "https://federation.example/metadata.xml",
		Options:      metadata.Options{Certs: certs},
		FetchOptions: metadata.FetchOptions{CacheDir: "cache"},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer federation.Close()

	var idp saml.IdentityProvider
	idp.ServiceProviderProvider = metadata.ServiceProviders(federation)
}
