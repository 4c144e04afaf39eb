// Command minimal is a whole proxy, for running behind a web server that does TLS.
// Everyone who logs in gets their home affiliation passed on, and no membership.
package main

import (
	"context"
	"crypto"
	"crypto/tls"
	"errors"
	"log"
	"net/http"
	"os"
	"time"

	"github.com/affilmap/affilmap/config"
	"github.com/affilmap/affilmap/samlmap/sso"
)

func main() { log.Fatal(run()) }

func run() error {
	pair, keyErr := tls.LoadX509KeyPair("proxy.pem", "proxy.key")
	secret, secretErr := os.ReadFile("cookie.key")
	policy, policyErr := config.Load("policy.yaml", config.Options{})
	if err := errors.Join(keyErr, secretErr, policyErr); err != nil {
		return err
	}
	defer policy.Close()
	if err := policy.Ready(context.Background()); err != nil {
		return err
	}
	key, _ := pair.PrivateKey.(crypto.Signer) // as every key of crypto/tls is
	proxy, err := sso.New(sso.Options{
		URL: "https://proxy.example", Key: key, Certificate: pair.Leaf, CookieKeys: [][]byte{secret},
		Mapper: policy.Mapper, Metadata: policy.Metadata, Registration: policy.Registration,
	})
	if err != nil {
		return err
	}
	return (&http.Server{Addr: "127.0.0.1:8080", Handler: proxy, ReadTimeout: time.Minute}).ListenAndServe()
}
