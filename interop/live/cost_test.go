package live

import (
	"context"
	"crypto"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/crewjam/saml"
	"github.com/crewjam/saml/samlsp"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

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

func newContender(tb testing.TB, services int) contender {
	tb.Helper()
	fed := ssotest.New()
	tb.Cleanup(fed.Close)
	service := samlsp.DefaultServiceProvider(fed.ServiceOptions())
	var entities []*saml.EntityDescriptor
	for n := range services - 1 {
		other := service
		other.EntityID = fmt.Sprintf("https://service%d.example/sp", n)
		entities = append(entities, other.Metadata())
	}
	service.Certificate = nil // so the proxy does not encrypt
	fed.Add(append(entities, service.Metadata())...)
	return contender{fed: fed, idp: fed.AddIdP("Uni", "uni.example")}
}

func (n *network) runproxyContender(services int) contender {
	c := newContender(n.tb, services)
	one := newCluster(n, c.fed, 1, func(p *proxy) {
		p.enrol("uni.example")
		p.flags = append(p.flags, "-audit", "audit.jsonl")
	})
	c.pid = one.replicas[0].process.Process.Pid
	return c
}

// simpleSAMLphpContender runs in one PHP process with its opcode cache, and has its
// metadata as PHP files, which is its fastest form.
func (n *network) simpleSAMLphpContender(services int) contender {
	c, h := newContender(n.tb, services), n.host()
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

func (c contender) login(ctx context.Context) error {
	b, encrypted := c.fed.NewBrowser(), 0
	b.BeforeSubmit = func(_ *url.URL, fields url.Values) {
		if text, _ := base64.StdEncoding.DecodeString(fields.Get("SAMLResponse")); strings.Contains(string(text), "EncryptedAssertion") {
			encrypted++
		}
	}
	got, err := b.Login(ctx, c.idp, ssotest.User{Name: "ada", EPSA: []string{"member@uni.example", "staff@uni.example"}, Assurance: []string{freshness.RAFDay}})
	switch {
	case err != nil:
		return err
	case encrypted != 1 || got.Assertion.Signature == nil || !strings.Contains(string(got.Response), "SignatureValue"):
		return errors.New("the IdP's assertion must be encrypted, and the proxy must sign its assertion and its response")
	case !strings.Contains(fmt.Sprint(got.Assertion.AttributeStatements), "staff@uni.example"):
		return errors.New("the affiliation has not arrived")
	}
	return nil
}

// threadTime is what the calling thread has used.
func threadTime(tb testing.TB) time.Duration {
	tb.Helper()
	var used unix.Timespec
	require.NoError(tb, unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &used))
	return time.Duration(used.Nano())
}

// A round is short, so that a busy moment falls alike on the proxies and on the unit.
const (
	loginsInRound     = 10
	signaturesInRound = 80 // which take about as long
	warmUpRounds      = 10
)

// runRound logs one user in at a time, which costs most: each request must wake the process.
func (c contender) runRound(b *testing.B) {
	b.Helper()
	for range loginsInRound {
		require.NoError(b, c.login(b.Context()))
	}
}

// timeSignature returns the mean CPU time of a private-key operation, in one round.
func timeSignature(b *testing.B, key crypto.Signer) time.Duration {
	b.Helper()
	runtime.GC() // or the operation would pay for the browsers' garbage
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	before := threadTime(b)
	for range signaturesInRound {
		_, err := key.Sign(rand.Reader, make([]byte, 32), crypto.SHA256)
		require.NoError(b, err)
	}
	return (threadTime(b) - before) / signaturesInRound
}

// BenchmarkCost gives the CPU time that a proxy's whole process spends on a first
// login, and that in RSA-2048 private-key operations. What a proxy does between its
// rounds counts too.
func BenchmarkCost(b *testing.B) {
	for _, services := range []int{1, 1000} { // with little in memory, Go collects garbage more often
		b.Run(fmt.Sprint("services=", services), func(b *testing.B) { compareCosts(b, services) })
	}
}

func compareCosts(b *testing.B, services int) {
	b.Helper()
	n := newNetwork(b)
	proxies := map[string]contender{
		"runproxy":      n.runproxyContender(services),
		"SimpleSAMLphp": n.simpleSAMLphpContender(services),
	}
	before := map[string]time.Duration{}
	for name, proxy := range proxies {
		for range warmUpRounds {
			proxy.runRound(b)
		}
		before[name] = cpuTime(b, proxy.pid)
	}
	var signatures time.Duration
	for b.Loop() {
		for _, proxy := range proxies {
			proxy.runRound(b)
		}
		signatures += timeSignature(b, n.tls.Key)
	}
	unit := signatures / time.Duration(b.N)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(unit.Seconds()*1000, "RSA-ms")
	for name, proxy := range proxies {
		login := (cpuTime(b, proxy.pid) - before[name]) / time.Duration(b.N*loginsInRound)
		b.ReportMetric(login.Seconds()*1000, name+"-ms")
		b.ReportMetric(float64(login)/float64(unit), name+"-RSAs")
	}
}
