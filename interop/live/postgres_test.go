package live

import (
	"cmp"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"github.com/stretchr/testify/require"
)

// A postgres is Debian's PostgreSQL, with data of its own.
type postgres struct {
	*host
	process *exec.Cmd
}

func (n *network) postgres() *postgres {
	db := &postgres{host: n.host()}
	require.NoError(n.tb, db.tool("initdb", "--no-sync", "--auth=trust", "--username=live", "data").Run(), db.read(db.path("log")))
	db.up()
	return db
}

func (db *postgres) url() string {
	return "postgres://live@" + db.Address + "/postgres?sslmode=disable"
}

// tool gives up root's rights, as PostgreSQL demands.
func (db *postgres) tool(name string, args ...string) *exec.Cmd {
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/" + name)
	cmd := db.command(cmp.Or(append(found, name)...), args...)
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGINT) } // SIGTERM waits for the clients
	if os.Geteuid() == 0 {
		nobody, err := user.Lookup("nobody")
		require.NoError(db.tb, err)
		id, err := strconv.ParseUint(nobody.Uid, 10, 32)
		require.NoError(db.tb, err)
		cmd.SysProcAttr.Credential = &syscall.Credential{Uid: uint32(id), Gid: uint32(id)}
	}
	return cmd
}

func (db *postgres) up() {
	ip, port, _ := net.SplitHostPort(db.Address)
	db.process = db.start(db.tool("postgres", "-D", "data", "-h", ip, "-p", port, "-k", ""))
	require.Eventually(db.tb, func() bool { return db.tool("pg_isready", "-q", "-h", ip, "-p", port, "-U", "live").Run() == nil }, time.Minute, 100*time.Millisecond)
}

func (db *postgres) down() {
	require.NoError(db.tb, db.process.Cancel())
	require.NoError(db.tb, db.process.Wait())
}
