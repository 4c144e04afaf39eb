package main

import (
	"bytes"
	"cmp"
	"compress/flate"
	"encoding/base64"
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/beevik/etree"
	"github.com/crewjam/saml/xmlenc"
	"github.com/rogpeppe/go-internal/testscript"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/affilmap/affilmap/internal/signer"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"affilmap": main}) }

// Each script starts among the files of ../../testdata, with key.pem and cert.pem.
func TestScripts(t *testing.T) {
	keys, err := signer.New()
	require.NoError(t, err)
	key, err := keys.KeyPEM()
	require.NoError(t, err)
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Setenv("AT", "--at=2026-01-05T09:00:00Z")
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			for name, data := range map[string][]byte{"key.pem": key, "cert.pem": keys.CertPEM(), "cert.der": keys.Cert.Raw} {
				if err := os.WriteFile(env.WorkDir+"/"+name, data, 0o600); err != nil {
					return err
				}
			}
			return os.CopyFS(env.WorkDir, os.DirFS("../../testdata"))
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			// status N ARGS... runs affilmap and wants that exit status.
			"status": func(ts *testscript.TestScript, _ bool, args []string) {
				if err := ts.Exec("affilmap", args[1:]...); err == nil || err.Error() != "exit status "+args[0] {
					ts.Fatalf("want exit status %s, got %v", args[0], err)
				}
			},
			// form FILE STEP... writes FILE, changed by each step in turn, to "formed".
			"form": func(ts *testscript.TestScript, _ bool, args []string) {
				text := ts.ReadFile(args[0])
				for _, step := range args[1:] {
					var err error
					text, err = form(step, text, keys)
					ts.Check(err)
				}
				ts.Check(os.WriteFile(ts.MkAbs("formed"), []byte(text), 0o600))
			},
		},
	})
}

// form applies a named step, or one written OLD=>NEW, or a template with {}.
func form(step, text string, keys signer.Signer) (string, error) {
	assertion := regexp.MustCompile(`(?s)<saml:Assertion.*</saml:Assertion>`).FindString(text)
	step = cmp.Or(map[string]string{"bom": "\ufeff{}", "blank": "\n\n{}", "fence": "```json\n{}```\n"}[step], step)
	switch step {
	case "base64":
		return base64.StdEncoding.EncodeToString([]byte(text)), nil
	case "base64url":
		return base64.RawURLEncoding.EncodeToString([]byte(text)), nil
	case "wrap":
		return regexp.MustCompile(`.{1,64}`).ReplaceAllString(text, "$0\n"), nil
	case "percent":
		return url.QueryEscape(text), nil
	case "compact":
		return regexp.MustCompile(`>\s+<`).ReplaceAllString(text, "><"), nil
	case "pretty":
		return regexp.MustCompile(`>([^<\s][^<]*)<`).ReplaceAllString(text, ">\n  $1\n<"), nil
	case "assertion":
		return assertion, nil
	case "crlf":
		return strings.ReplaceAll(text, "\n", "\r\n"), nil
	case "utf16":
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	case "latin1":
		return charmap.ISO8859_1.NewEncoder().String(text)
	case "huge":
		return text + strings.Repeat(" ", 8<<20), nil
	case "deep":
		return strings.Repeat("<a>", 101), nil
	case "deflate":
		var out bytes.Buffer
		w, _ := flate.NewWriter(&out, flate.BestSpeed)
		_, _ = w.Write([]byte(text))
		err := w.Close()
		return out.String(), err
	case "sign":
		signed, err := keys.Sign([]byte(text))
		return string(signed), err
	case "encrypt":
		return encrypt(text, assertion, "saml:EncryptedAssertion", keys)
	case "encrypt-attribute":
		return encrypt(text, regexp.MustCompile(`(?s)<saml:Attribute .*?</saml:Attribute>`).FindString(text), "saml:EncryptedAttribute", keys)
	case "certificate":
		return strings.Replace(text, "<SingleSignOnService", `<KeyDescriptor><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data><X509Certificate>`+
			base64.StdEncoding.EncodeToString(keys.Cert.Raw)+"</X509Certificate></X509Data></KeyInfo></KeyDescriptor><SingleSignOnService", 1), nil
	}
	if old, with, ok := strings.Cut(step, "=>"); ok && strings.Contains(text, old) {
		return strings.ReplaceAll(text, old, with), nil
	} else if strings.Contains(step, "{}") {
		return strings.Replace(step, "{}", text, 1), nil
	}
	return "", &os.PathError{Op: "form", Path: step, Err: os.ErrInvalid}
}

// encrypt puts part of text into the element wrapper.
func encrypt(text, part, wrapper string, keys signer.Signer) (string, error) {
	data, err := xmlenc.OAEP().Encrypt(keys.Cert, []byte(part), nil)
	if err != nil {
		return "", err
	}
	encrypted, err := etree.NewDocumentWithRoot(data).WriteToString()
	return strings.Replace(text, part, "<"+wrapper+">"+encrypted+"</"+wrapper+">", 1), err
}
