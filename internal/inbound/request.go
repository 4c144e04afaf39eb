package inbound

import (
	"bytes"
	"compress/flate"
	"encoding/base64"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"

	"github.com/beevik/etree"
)

// Request returns a copy of r whose SAMLRequest and signature crewjam can read.
// What cannot be mended is left for crewjam to refuse.
func Request(r *http.Request) (*http.Request, error) {
	if r.Method != http.MethodPost {
		return withSignedQuery(r), nil
	}
	r.Body = http.MaxBytesReader(nil, r.Body, MaxSize)
	if err := r.ParseForm(); err != nil {
		return r, err
	}
	mended := *r
	mended.PostForm = maps.Clone(r.PostForm)
	text, err := Decode(r.PostForm.Get("SAMLRequest"))
	if err != nil {
		return r, err
	}
	if signature := r.PostForm.Get("Signature"); signature != "" { // SimpleSign covers the bytes as they are
		mended.PostForm.Set("Signature", forGo(r.PostForm.Get("SigAlg"), signature))
	} else {
		text = withPreparedSignature(Relabel(inflated(text)))
	}
	mended.PostForm.Set("SAMLRequest", base64.StdEncoding.EncodeToString(text))
	return &mended, nil
}

// withSignedQuery leaves the other parameters byte for byte, as they are signed.
func withSignedQuery(r *http.Request) *http.Request {
	if !strings.Contains(r.URL.RawQuery, "ecdsa-") {
		return r
	}
	query, pairs := r.URL.Query(), strings.Split(r.URL.RawQuery, "&")
	for i, pair := range pairs {
		if strings.HasPrefix(pair, "Signature=") {
			pairs[i] = "Signature=" + url.QueryEscape(forGo(query.Get("SigAlg"), query.Get("Signature")))
		}
	}
	mended, address := *r, *r.URL
	address.RawQuery, mended.URL = strings.Join(pairs, "&"), &address
	return &mended
}

// inflated undoes the DEFLATE that node-saml applies to a POST as well.
func inflated(text []byte) []byte {
	if bytes.HasPrefix(text, []byte("<")) {
		return text
	}
	if plain, err := io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(text)), MaxSize)); err == nil {
		return plain
	}
	return text
}

func withPreparedSignature(text []byte) []byte {
	doc := etree.NewDocument()
	if !bytes.Contains(text, []byte("SignatureValue")) || doc.ReadFromBytes(text) != nil || doc.Root() == nil {
		return text
	}
	prepareSignature(doc.Root())
	doc.WriteSettings = etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true}
	prepared, _ := doc.WriteToBytes() // a buffer never fails
	return prepared
}
