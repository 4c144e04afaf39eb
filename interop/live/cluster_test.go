package live

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httputil"
	"net/url"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/affilmap/affilmap/samlmap/ssotest"
)

// A cluster is replicas of runproxy in an ssotest federation, behind a balancer
// that gives each request to the next one, dead or alive.
type cluster struct {
	*ssotest.Federation
	replicas []*proxy
	// only, if it is set, gets every request.
	only atomic.Pointer[proxy]
}

// newCluster gives each replica the same files, which prepare may change.
func newCluster(n *network, fed *ssotest.Federation, replicas int, prepare func(*proxy)) *cluster {
	c, opts := &cluster{Federation: fed}, fed.ProxyOptions(nil)
	for range replicas {
		p := n.newProxy()
		p.URL, p.Keys.Key, p.Keys.Cert = opts.URL, opts.Key, opts.Certificate
		p.writePair("proxy", p.Keys)
		p.write("cookie.key", string(opts.CookieKeys[0]))
		p.write("pairwise.key", "the same secret at every replica, only for this test")
		require.NoError(n.tb, fed.WriteFiles(p.Dir))
		p.sources = "  - {file: federation.xml, certs: [signer.pem]}\n"
		prepare(p)
		p.writePolicy()
		p.run()
		c.replicas = append(c.replicas, p)
	}
	var turn atomic.Int64
	require.NoError(n.tb, fed.Serve(&httputil.ReverseProxy{
		Transport: keepAlive(n.tb),
		Rewrite: func(r *httputil.ProxyRequest) {
			to := c.only.Load()
			if to == nil {
				to = c.replicas[int(turn.Add(1))%replicas]
			}
			r.SetURL(&url.URL{Scheme: "http", Host: to.listen})
			r.Out.Host = r.In.Host
		},
		ModifyResponse: func(resp *http.Response) error { // a replica may die in the middle of an answer
			defer resp.Body.Close()
			body, err := io.ReadAll(resp.Body)
			resp.Body = io.NopCloser(bytes.NewReader(body))
			return err
		},
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, err error) {
			http.Error(w, fmt.Sprint(deadReplica, ": ", err), http.StatusBadGateway)
		},
	}))
	return c
}

const deadReplica = "the replica is dead"

func keepAlive(tb testing.TB) *http.Transport {
	tb.Helper()
	transport := &http.Transport{MaxIdleConnsPerHost: 20}
	tb.Cleanup(transport.CloseIdleConnections)
	return transport
}

func (p *proxy) kill() {
	require.NoError(p.tb, p.process.Process.Kill())
	require.ErrorContains(p.tb, p.process.Wait(), "killed")
}
