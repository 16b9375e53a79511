package testkit

import (
	"net/http"
	"os/exec"
	"testing"
)

// Prometheus starts a Prometheus server with a configuration in YAML.
func Prometheus(t testing.TB, config string) *Server {
	t.Helper()
	program, file, s := Program(t, "prometheus", "prometheus"), File(t, "prometheus.yml", config), newServer(t)
	s.command = func() *exec.Cmd {
		return exec.Command(program, "--config.file", file, "--web.listen-address", s.Addr, "--storage.tsdb.path", s.path("data"))
	}
	s.isReady = func() bool {
		reply, err := http.Get("http://" + s.Addr + "/-/ready")
		return err == nil && reply.Body.Close() == nil && reply.StatusCode == http.StatusOK
	}
	s.Start()
	return s
}
