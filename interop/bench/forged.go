package main

import (
	"bufio"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"

	"github.com/affilmap/affilmap/internal/signer"
)

// A forgery is appended to a signed aggregate: open, item after item up to size, close.
type forgery struct {
	name        string
	size        int
	open, close string
	item        func(n int) string
}

const (
	nearMaxSize = 1<<30 - 16<<20
	idpOpen     = `<EntityDescriptor entityID="a"><IDPSSODescriptor><Extensions xmlns:s="urn:mace:shibboleth:metadata:1.0">`
	idpClose    = `</Extensions></IDPSSODescriptor></EntityDescriptor>`
)

func always(text string) func(int) string { return func(int) string { return text } }

func forgeries() []forgery {
	random := rand.NewChaCha8([32]byte{})
	noise := func(bytes int) string {
		data := make([]byte, bytes)
		_, _ = random.Read(data) // it never fails
		return base64.StdEncoding.EncodeToString(data)
	}
	idp := func(n int, extensions string) string {
		return strings.Replace(idpOpen, `"a"`, fmt.Sprintf(`"%d"`, n), 1) + extensions + idpClose
	}
	var attributes strings.Builder
	for i := range 900 {
		fmt.Fprintf(&attributes, ` a%d=""`, 900-i)
	}
	longURI := strings.Repeat("u", 1000)
	return []forgery{
		{name: "96 MiB of <Scope/> in one IdP", size: 96 << 20, open: idpOpen, close: idpClose, item: always("<s:Scope/>")},
		{name: "IdPs of 10,000 <Scope/>", size: nearMaxSize, item: func(n int) string { return idp(n, strings.Repeat("<s:Scope/>", 10_000)) }},
		{name: "empty entities", size: nearMaxSize, item: func(n int) string { return fmt.Sprintf(`<EntityDescriptor entityID="%d"/>`, n) }},
		{name: "entities that do not compress", size: nearMaxSize, item: func(n int) string { return idp(n, "<a>"+noise(30_000)+"</a>") }},
		{name: "entities of 3 MB", size: nearMaxSize, item: func(n int) string { return idp(n, strings.Repeat("<a>"+noise(30_000)+"</a>", 75)) }},
		{name: "large regexps", size: nearMaxSize, item: func(n int) string {
			return idp(n, fmt.Sprintf(`<s:Scope regexp="true">^\pL{900}%d$</s:Scope>`, n))
		}},
		{name: "one text", size: nearMaxSize, open: "<a>", close: "</a>", item: always(longURI)},
		{name: "one attribute", size: nearMaxSize, open: `<a b="`, close: `"/>`, item: always(longURI)},
		{name: "a 2 MiB namespace", size: 5e6, open: `<a xmlns="` + strings.Repeat("u", 2<<20) + `">`, close: "</a>", item: always("<b/>")},
		{name: "a 1 kB namespace on each element", size: 96 << 20, open: `<a xmlns:p="` + longURI + `">`, close: "</a>", item: always("<p:b/>")},
		{name: "900 attributes on each element", size: 96 << 20, item: always("<a" + attributes.String() + "/>")},
		{name: "96 MiB of empty elements", size: 96 << 20, item: always("<a/>")},
		{name: "1 GiB of empty elements", size: nearMaxSize, item: always("<a/>")},
	}
}

// refusals measures what it costs to say no. It fails if a peak passes its budget.
func refusals(ctx context.Context, affilmap string) error {
	dir, err := os.MkdirTemp("", "affilmap-bench-*")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	keys, err := signer.New()
	if err != nil {
		return err
	}
	const end = "</EntitiesDescriptor>"
	signed, err := keys.Sign([]byte(`<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata"> ` + end))
	cert, input := filepath.Join(dir, "cert.pem"), filepath.Join(dir, "input")
	if err := errors.Join(err, os.WriteFile(cert, keys.CertPEM(), 0o600)); err != nil {
		return err
	}
	var errs []error
	try := func(f forgery, budgetMB float64, args ...string) {
		if err := f.write(input); err != nil {
			errs = append(errs, err)
			return
		}
		for i, tmp := range []string{dir, filepath.Join(dir, "missing")} {
			s, err := measure(ctx, append([]string{"env", "TMPDIR=" + tmp, affilmap}, args...)...)
			fmt.Printf("%-34s %6.1f MB in  %6.2f s  %4.0f MB  %.70s\n",
				[]string{f.name, "  with no TMPDIR"}[i], float64(f.size)/1e6, s.wall, s.peakMB, strings.ReplaceAll(s.said, input, "input"))
			if err == nil || s.peakMB == 0 || s.peakMB > budgetMB {
				errs = append(errs, fmt.Errorf("%s: not refused within %.0f MB", f.name, budgetMB))
			}
		}
	}
	for _, f := range forgeries() {
		f.open, f.close = strings.TrimSuffix(string(signed), end)+f.open, f.close+end
		try(f, 400, "scopes", "--cert", cert, input)
	}
	for _, policy := range []forgery{
		{name: "a policy of tiny values", size: 8e6, open: "services: [", close: "]", item: always("a,")},
		{name: "the same, just within the limit", size: 1990e3, open: "services: [", close: "]", item: always("a,")},
		{name: "a million empty sources", size: 2990e3, open: "metadata: [", close: "]", item: always("{},")},
		{name: "a million empty services", size: 2990e3, open: "services: [", close: "]", item: always("{},")},
		{name: "services without an ID", size: 4990e3, open: "services:\n", item: always("- release: all\n")},
		{name: "a million bad values by alias", size: 7000, open: "upstreams: [&u {scopes: [" + strings.Repeat(`"@",`, 1000) + "]}", close: "]", item: always(",*u")},
		{name: "one long ID by alias", size: 5e6, open: "services: [&s {id: " + strings.Repeat("a", 4e6) + "}", close: "]", item: always(",*s")},
	} {
		try(policy, 600, "scopes", "--config", input)
	}
	return errors.Join(errs...)
}

func (f forgery) write(path string) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	w := bufio.NewWriterSize(file, 1<<20)
	size, _ := io.WriteString(w, f.open) // Flush reports every error
	for n := 0; size < f.size; n++ {
		item := f.item(n)
		size += len(item)
		_, _ = w.WriteString(item)
	}
	_, _ = w.WriteString(f.close)
	return errors.Join(w.Flush(), file.Close())
}
