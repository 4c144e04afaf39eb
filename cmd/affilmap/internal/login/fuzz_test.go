package login_test

import (
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/cmd/affilmap/internal/login"
	"github.com/affilmap/affilmap/internal/signer"
)

// FuzzRead wants one login or an error, and the same login from a form body.
func FuzzRead(f *testing.F) {
	keys, err := signer.New()
	require.NoError(f, err)
	for _, name := range []string{"login.xml", "claims.json"} {
		data, err := os.ReadFile("../../../../testdata/" + name)
		require.NoError(f, err)
		f.Add(string(data))
		f.Add(url.QueryEscape(base64.StdEncoding.EncodeToString(data)))
		f.Add("eyJ9." + base64.RawURLEncoding.EncodeToString(data) + ".")
	}
	f.Add(`<s:EncryptedAssertion><EncryptedData><EncryptionMethod Algorithm="http://www.w3.org/2009/xmlenc11#aes128-gcm"/></EncryptedData>
		<EncryptedKey><EncryptionMethod Algorithm="http://www.w3.org/2001/04/xmlenc#rsa-oaep-mgf1p"/><CipherData><CipherValue>AAAA</CipherValue></CipherData></EncryptedKey></s:EncryptedAssertion>`)

	f.Fuzz(func(t *testing.T, text string) {
		key, _ := keys.Key.(*rsa.PrivateKey)
		got, err := login.Read(strings.NewReader(text), key)
		if err != nil {
			require.Zero(t, got)
			return
		}
		require.NotEqual(t, got.Assertion != nil, json.Valid(got.Claims))
		if text[0] == '<' || text[0] == '{' {
			wrapped, err := login.Read(strings.NewReader("SAMLResponse="+url.QueryEscape(base64.StdEncoding.EncodeToString([]byte(text)))), key)
			require.NoError(t, err)
			require.Equal(t, got, wrapped)
		}
	})
}
