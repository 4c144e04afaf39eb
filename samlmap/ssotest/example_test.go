package ssotest_test

import (
	"context"
	"fmt"
	"log"

	"github.com/affilmap/affilmap/samlmap"
	"github.com/affilmap/affilmap/samlmap/sso"
	"github.com/affilmap/affilmap/samlmap/ssotest"
)

func Example() {
	fed := ssotest.New()
	defer fed.Close()
	uni := fed.AddIdP("Example University", "example.org")

	mapper, err := samlmap.New(samlmap.Config{Metadata: fed, Community: samlmap.Community{Scopes: []string{"community.example"}}})
	if err != nil {
		log.Panic(err)
	}
	proxy, err := sso.New(fed.ProxyOptions(mapper))
	if err != nil {
		log.Panic(err)
	}
	if err := fed.Serve(proxy); err != nil {
		log.Panic(err)
	}

	got, err := fed.NewBrowser().Login(context.Background(), uni, ssotest.User{EPSA: []string{"member@example.org", "faculty@other.test"}})
	fmt.Println(got.Home.Values(), got.Findings, err)
	// Output: [member@example.org] [] <nil>
}
