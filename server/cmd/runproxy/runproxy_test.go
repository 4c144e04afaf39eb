package main

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httptrace"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/samlmap/ssotest"
)

// A rig is the built program, behind the federation's address for a proxy.
type rig struct {
	t             *testing.T
	dir, feed     string
	feedUp        atomic.Bool
	fed           *ssotest.Federation
	cmd           *exec.Cmd
	front, status string
	tlsClient     *http.Client
}

func (r *rig) write(name, text string) {
	require.NoError(r.t, os.WriteFile(filepath.Join(r.dir, name), []byte(text), 0o600))
}

func (r *rig) writePair(name string, pair tls.Certificate) {
	key, err := x509.MarshalPKCS8PrivateKey(pair.PrivateKey)
	require.NoError(r.t, err)
	r.write(name+".key", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	r.write(name+".pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: pair.Certificate[0]})))
}

func (r *rig) writePolicy(release string) {
	r.write("policy.yaml", fmt.Sprintf(`community: {scopes: [community.example]}
release: %s
metadata: [{url: %q, certs: [signer.pem], refresh: 200ms}]
`, release, r.feed))
}

func start(t *testing.T, fed *ssotest.Federation) *rig {
	t.Helper()
	r, opts := &rig{t: t, dir: t.TempDir(), fed: fed}, fed.ProxyOptions(nil)
	out, err := exec.CommandContext(t.Context(), "go", "build", "-pgo=off", "-o", r.dir, ".").CombinedOutput()
	require.NoError(t, err, "%s", out)
	feed := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if r.feedUp.Load() {
			fed.ServeHTTP(w, req)
		}
	}))
	t.Cleanup(feed.Close)
	model := httptest.NewTLSServer(nil) // for its certificate, and a client that trusts it
	model.Close()
	r.feed, r.tlsClient = feed.URL, model.Client()

	require.NoError(t, fed.WriteFiles(r.dir))
	r.writePair("tls", model.TLS.Certificates[0])
	r.writePair("proxy", tls.Certificate{PrivateKey: opts.Key, Certificate: [][]byte{opts.Certificate.Raw}})
	r.write("cookie.key", string(opts.CookieKeys[0]))
	r.write("members.json", `[{"id": "17", "identifiers": ["subject-id:ada@uni.example"], "community": ["member"]}]`)
	r.writePolicy("all")

	log, err := os.Create(filepath.Join(r.dir, "log"))
	require.NoError(t, err)
	defer log.Close()
	r.cmd = exec.CommandContext(t.Context(), filepath.Join(r.dir, "runproxy"), "-url", opts.URL,
		"-audit", "audit.jsonl", "-member-name-id", "-linking",
		"-tls-cert", "tls.pem", "-tls-key", "tls.key", "-listen", "127.0.0.1:0", "-listen-status", "127.0.0.1:0")
	r.cmd.Dir, r.cmd.Stderr = r.dir, log
	require.NoError(t, r.cmd.Start())
	t.Cleanup(func() { _ = r.cmd.Wait() }) // the test's context has stopped it
	addresses := r.await(r.log, `listening users=(\S+) status=(\S+)`)
	r.front, r.status = addresses[1], "http://"+addresses[2]

	balancer := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "https", Host: r.front})
	balancer.Transport = r.tlsClient.Transport
	require.NoError(t, fed.Serve(balancer))
	return r
}

func (r *rig) log() string {
	text, _ := os.ReadFile(filepath.Join(r.dir, "log"))
	return string(text)
}

func (r *rig) get(path string) func() string {
	return func() string {
		resp, err := http.Get(r.status + path) //nolint:noctx // on loopback
		if err != nil {
			return err.Error()
		}
		defer resp.Body.Close()
		body, _ := io.ReadAll(resp.Body)
		return resp.Status + "\n" + string(body)
	}
}

func (r *rig) await(read func() string, pattern string) (match []string) {
	r.t.Helper()
	require.EventuallyWithT(r.t, func(c *assert.CollectT) {
		text := read()
		match = regexp.MustCompile(pattern).FindStringSubmatch(text)
		assert.NotNil(c, match, "%s in\n%s", pattern, text)
	}, time.Minute, 20*time.Millisecond)
	return match
}

// command runs the program once more, and returns its exit status and all that it printed.
func (r *rig) command(dir string, args ...string) string {
	cmd := exec.CommandContext(r.t.Context(), r.cmd.Path, args...)
	cmd.Dir = dir
	out, _ := cmd.CombinedOutput()
	return fmt.Sprint(cmd.ProcessState.ExitCode(), " ", string(out))
}

// checkCommands is for when ada has logged in once.
func (r *rig) checkCommands() {
	assert.Regexp(r.t, `(?s)^0 ID +17\n.*said +member@uni.example`, r.command(r.dir, "-show", "17@community.example"))
	assert.Equal(r.t, "0 ", r.command(r.dir, "-backup", "copy.db"))
	assert.Regexp(r.t, "^0 ID +17", r.command(r.dir, "-database", "copy.db", "-show", "17"))
	assert.Regexp(r.t, "^1 .*there is no database", r.command(r.t.TempDir(), "-revoke", "17"))
	assert.Regexp(r.t, "^1 .*in use", r.command(r.dir, "-listen", r.front, "-database", "untouched.db"))
	assert.NoFileExists(r.t, filepath.Join(r.dir, "untouched.db"))
	assert.Regexp(r.t, "^2 .*it is empty", r.command(r.dir, "-revoke", ""))
	assert.Regexp(r.t, "^2 .*give only one", r.command(r.dir, "-show", "17", "-revoke", "17"))
	assert.Equal(r.t, "0 1 sessions, codes and tokens have ended\n",
		r.command(r.dir, "-audit", "audit.jsonl", "-revoke", "17"))
	database := filepath.Join(r.dir, "runproxy.db")
	for _, user := range []string{"17", "17@community.example", "subject-id:ada@uni.example"} {
		assert.Regexp(r.t, "^0 .*revoke .*user=17\n.*no audit record.*\n0 sessions",
			r.command(r.t.TempDir(), "-database", database, "-revoke", user), "from another folder")
	}
	assert.Regexp(r.t, "^1 .*-members: .*no such file",
		r.command(r.t.TempDir(), "-database", database, "-members", "members.json", "-revoke", "17"))
	record, err := os.ReadFile(filepath.Join(r.dir, "audit.jsonl"))
	require.NoError(r.t, err)
	assert.Regexp(r.t, `(?s)"event":"answer".*"name_id":"17".*"event":"revoke"`, string(record))
}

func TestRunproxy(t *testing.T) {
	fed := ssotest.NewTLS()
	t.Cleanup(fed.Close)
	uni, _ := fed.AddIdP("Uni", "uni.example"), fed.AddIdP("Lab", "lab.example")
	r := start(t, fed)
	ready, metrics := r.get("/ready"), r.get("/metrics")
	login := func() string {
		ada := ssotest.User{Name: "ada", EPSA: []string{"member@uni.example", "member@lab.example"}}
		got, err := fed.NewBrowser().Login(t.Context(), uni, ada)
		if err != nil {
			return err.Error()
		}
		return fmt.Sprint(got.Home.Values(), got.Community.Values())
	}
	const all, communityOnly = "[member@uni.example] [member@community.example]", "[] [member@community.example]"

	r.await(ready, "^503")
	r.await(metrics, `affilmap_source_up\S+ 0`)
	r.feedUp.Store(true)
	r.await(ready, "^200")

	require.Equal(t, all, login())
	_, err := fed.NewBrowser().Login(t.Context(), "https://made-up.example/idp", ssotest.User{})
	require.Error(t, err)
	for _, line := range []string{
		`affilmap_logins_total{outcome="login"} 1`, `affilmap_logins_total{outcome="unknown-idp"} 1`,
		`affilmap_decisions_total{reason="scope-not-allowed",stage="accept"} 1`,
		`affilmap_source_age_seconds{position="1",source="` + r.feed,
		`affilmap_source_expiry_timestamp_seconds{position="1"`,
	} {
		r.await(metrics, regexp.QuoteMeta(line))
	}
	assert.NotRegexp(t, `made-up|lab\.example|\.test`, metrics())

	r.checkCommands()

	var load sync.WaitGroup
	var done atomic.Bool
	var logins atomic.Int64
	defer load.Wait()
	defer done.Store(true)
	for range 8 {
		load.Go(func() {
			for !done.Load() {
				assert.Contains(t, []string{all, communityOnly}, login())
				logins.Add(1)
			}
		})
	}
	reload := func(release, counted string) {
		before := logins.Load()
		require.Eventually(t, func() bool { return logins.Load() >= before+8 }, time.Minute, time.Millisecond)
		r.writePolicy(release)
		require.NoError(t, r.cmd.Process.Signal(syscall.SIGHUP))
		r.await(metrics, "affilmap_reloads_total"+counted)
		assert.Equal(t, communityOnly, login())
	}
	reload("community", `{result="ok"} 1`)
	assert.Contains(t, r.log(), "INFO reloaded\n")
	reload("everything", `{result="failed"} 1`)
	assert.Regexp(t, `the old policy stays.*policy.yaml: line 2`, r.log())
	r.feedUp.Store(false) // a policy whose metadata does not load is no better
	reload("all", `{result="failed"} 2`)
	done.Store(true)
	load.Wait()
	r.await(ready, "^200")
	t.Log(logins.Load(), "logins during the reloads")

	// A request that has begun is finished after SIGTERM.
	body, sender := io.Pipe()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "https://"+r.front+"/acs", body)
	require.NoError(t, err)
	req.Header = http.Header{"Content-Type": {"application/x-www-form-urlencoded"}, "Expect": {"100-continue"}}
	req = req.WithContext(httptrace.WithClientTrace(req.Context(), &httptrace.ClientTrace{Got100Continue: func() {
		go func() {
			assert.NoError(t, r.cmd.Process.Signal(syscall.SIGTERM))
			for !strings.Contains(r.log(), "finishing the requests") && t.Context().Err() == nil {
				time.Sleep(10 * time.Millisecond)
			}
			assert.NoError(t, sender.Close())
		}()
	}}))
	resp, err := r.tlsClient.Do(req)
	require.NoError(t, err)
	defer resp.Body.Close()
	assert.Equal(t, http.StatusBadRequest, resp.StatusCode)
	require.NoError(t, r.cmd.Wait())
}
