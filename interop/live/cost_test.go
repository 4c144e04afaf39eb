package live

import (
	"crypto"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/freshness"
	"github.com/affilmap/affilmap/internal/need"
	"github.com/affilmap/affilmap/samlmap/ssotest"
)

// cpuTime is what the threads of a process have used, in user and kernel mode.
func cpuTime(tb testing.TB, pid int) (sum time.Duration) {
	tb.Helper()
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
	require.NotEmpty(tb, threads)
	for _, thread := range threads {
		var used time.Duration
		text, err := os.ReadFile(thread)
		require.NoError(tb, err)
		_, err = fmt.Sscan(string(text), &used)
		require.NoError(tb, err)
		sum += used
	}
	return sum
}

// A contender is a proxy, as a process of its own, in a federation of one IdP.
type contender struct {
	fed *ssotest.Federation
	idp string
	pid int
}

func newContender(tb testing.TB) contender {
	tb.Helper()
	fed := ssotest.New()
	tb.Cleanup(fed.Close)
	return contender{fed: fed, idp: fed.AddIdP("Uni", "uni.example")}
}

func (n *network) runproxyContender() contender {
	c := newContender(n.tb)
	c.pid = newCluster(n, c.fed, 1, func(p *proxy) { p.enrol("uni.example") }).replicas[0].process.Process.Pid
	return c
}

// simpleSAMLphpContender runs in one PHP process with its opcode cache, and has its
// metadata as PHP files, which is its fastest form.
func (n *network) simpleSAMLphpContender() contender {
	c, h := newContender(n.tb), n.host()
	h.URL, h.With["IdP"] = c.fed.ProxyOptions(nil).URL, c.idp
	require.NoError(n.tb, c.fed.WriteFiles(h.Dir))
	h.write("config.php", h.render("simplesamlphp/config.php")+h.render("simplesamlphp/proxy-config.php"))
	h.write("authsources.php", h.render("simplesamlphp/proxy-authsources.php"))
	h.write("saml20-idp-hosted.php", h.render("simplesamlphp/proxy-idp.php"))
	php := func(args ...string) *os.Process {
		cmd := h.command("php", args...)
		cmd.Env = append(cmd.Env, "SIMPLESAMLPHP_CONFIG_DIR="+h.Dir)
		return h.start(cmd).Process
	}
	h.write("set-up.php", h.render("simplesamlphp/proxy-partners.php"))
	_, err := php("set-up.php").Wait()
	require.NoError(n.tb, err)
	c.pid = php("-d", "opcache.enable_cli=1", "-d", "opcache.file_update_protection=0", "-q", "-S", h.Address, "-t", need.File(n.tb, "/usr/share/simplesamlphp/www")).Pid
	const idpPath = "/saml2/idp/metadata.php"
	n.await("http://"+h.Address+idpPath, "EntityDescriptor")
	require.NoError(n.tb, c.fed.Serve(httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: h.Address}), idpPath, "/module.php/saml/sp/metadata.php/home"))
	return c
}

func (c contender) login(tb testing.TB) {
	tb.Helper()
	b, encrypted := c.fed.NewBrowser(), 0
	b.BeforeSubmit = func(_ *url.URL, fields url.Values) {
		if text, _ := base64.StdEncoding.DecodeString(fields.Get("SAMLResponse")); strings.Contains(string(text), "EncryptedAssertion") {
			encrypted++
		}
	}
	got, err := b.Login(tb.Context(), c.idp, ssotest.User{Name: "ada", EPSA: []string{"member@uni.example", "staff@uni.example"}, Assurance: []string{freshness.RAFDay}})
	require.NoError(tb, err)
	require.Equal(tb, 2, encrypted, "on both ways")
	require.NotNil(tb, got.Assertion.Signature)
	require.Regexp(tb, "SignatureValue", string(got.Response))
	require.Contains(tb, fmt.Sprint(got.Assertion.AttributeStatements), "staff@uni.example")
}

// BenchmarkCost gives the CPU time that a proxy's whole process spends on a first
// login. The proxies and the RSA operation take turns, so that a busy moment does
// not fall on one of them.
func BenchmarkCost(b *testing.B) {
	n := newNetwork(b)
	contenders := map[string]contender{"runproxy": n.runproxyContender(), "SimpleSAMLphp": n.simpleSAMLphpContender()}
	before := map[string]time.Duration{}
	for name, c := range contenders {
		for range 50 {
			c.login(b)
		}
		before[name] = cpuTime(b, c.pid)
	}
	const signatures = 3
	var rsa time.Duration
	for b.Loop() {
		for _, c := range contenders {
			c.login(b)
		}
		start := time.Now()
		for range signatures {
			_, err := n.tls.Key.Sign(rand.Reader, make([]byte, 32), crypto.SHA256)
			require.NoError(b, err)
		}
		rsa += time.Since(start) / signatures
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(rsa.Seconds()*1000/float64(b.N), "RSA-ms")
	for name, c := range contenders {
		cost := cpuTime(b, c.pid) - before[name]
		b.ReportMetric(cost.Seconds()*1000/float64(b.N), name+"-ms")
		b.ReportMetric(float64(cost)/float64(rsa), name+"-RSAs")
	}
}
