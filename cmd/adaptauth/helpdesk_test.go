//go:build unix

package main

import (
	"encoding/json"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/testkit"
)

var deskArgs = []string{"--helpdesk-listen", "127.0.0.1:0", "--helpdesk-host", "Desk.example.com", "--helpdesk-header", "X-Agent"}

func (s *service) askDesk(host, form string, agents ...string) (code int, page string) {
	var desk struct{ Address string }
	require.NoError(s.t, json.Unmarshal([]byte(s.awaitLog(`"for":"helpdesk"`, 1)), &desk))
	return askDesk(s.t, desk.Address, host, form, agents...)
}

// askDesk sends what a proxy would. With a form, it is a POST.
func askDesk(t *testing.T, address, host, form string, agents ...string) (code int, page string) {
	method := map[bool]string{true: http.MethodGet, false: http.MethodPost}[form == ""]
	req, err := http.NewRequest(method, "http://"+address+"/desk/?user=ann", strings.NewReader(form))
	require.NoError(t, err)
	req.Host, req.Header = host, http.Header{"X-Agent": agents, "Content-Type": {"application/x-www-form-urlencoded"}}
	reply, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(req)
	require.NoError(t, err)
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	require.NoError(t, err)
	return reply.StatusCode, string(body)
}

func TestTheHelpDeskUnlocksUnderTheAgentsName(t *testing.T) {
	redis := testkit.Redis(t)
	s := startService(t, slices.Concat(deskArgs, []string{
		"--helpdesk-proxy", "127.0.0.1", "--policy", testkit.File(t, "policy.yaml", stepsPolicy), "--history", "redis://" + redis.Addr,
	})...)
	s.expect("loginfailure", "ann", sydney, "valid")
	s.expect("loginfailure", "ann", sydney, "valid")
	for i, c := range []struct {
		host, reason string
		agents       []string
	}{
		{"desk.example.com", "exactly one X-Agent", nil},
		{"desk.example.com", "exactly one X-Agent", []string{"boss", "sam"}},
		{"rebound.example.net", "not in --helpdesk-host", []string{"sam"}},
	} {
		code, _ := s.askDesk(c.host, "action=unlock", c.agents...)
		assert.Equal(t, http.StatusForbidden, code)
		assert.Contains(t, s.awaitLog("help desk request refused", i+1), c.reason)
	}
	_, page := s.askDesk("desk.example.com:8443", "", "sam")
	assert.Contains(t, page, "cannot log in")
	assert.Contains(t, s.awaitLog("help desk look-up", 1), `"by":"sam","account":"ann"`)
	code, _ := s.askDesk("desk.example.com", "action=unlock", "sam")
	assert.Equal(t, http.StatusSeeOther, code)
	_, page = s.askDesk("desk.example.com", "", "sam")
	assert.Contains(t, page, "No rule refuses")

	redis.Kill()
	code, page = s.askDesk("desk.example.com", "", "sam")
	assert.Equal(t, http.StatusServiceUnavailable, code)
	assert.Contains(t, page, "has failed")
	s.stop()
	assert.Regexp(t, `"msg":"unlock".*"user":"ann".*"by":"sam"`, s.lastAudit)
}

func TestAChangeIsAuditedAtEveryLogLevel(t *testing.T) {
	stderr, err := os.Create(filepath.Join(t.TempDir(), "log"))
	require.NoError(t, err)
	defer stderr.Close()
	desk := testkit.FreeAddr(t)
	cmd := adaptauthCommand(slices.Concat([]string{"serve", "--listen", "127.0.0.1:0", "--log-level", "error"}, starter,
		[]string{"--helpdesk-listen", desk, "--helpdesk-proxy", "127.0.0.1"}, deskArgs[2:])...)
	cmd.Stderr = stderr
	require.NoError(t, cmd.Start())
	defer func() { _, _ = cmd.Process.Kill(), cmd.Wait() }()
	require.Eventually(t, func() bool {
		conn, err := net.Dial("tcp", desk)
		return err == nil && conn.Close() == nil
	}, testkit.Patience, 10*time.Millisecond)
	askDesk(t, desk, "desk.example.com", "action=reset", "sam")
	assert.Regexp(t, `"msg":"reset".*"by":"sam"`, string(testkit.Read(t, stderr.Name())))
}

func TestTheHelpDeskBelievesOnlyItsProxy(t *testing.T) {
	s := startService(t, slices.Concat(starter, deskArgs, []string{"--helpdesk-proxy", "192.0.2.0/24"})...)
	code, _ := s.askDesk("desk.example.com", "", "sam")
	assert.Equal(t, http.StatusForbidden, code)
	assert.Contains(t, s.awaitLog("help desk request refused", 1), "not in --helpdesk-proxy")
}

func TestTheHelpDeskDoesNotStartHalfGuarded(t *testing.T) {
	for flags, want := range map[string]string{
		"--helpdesk-proxy ::1":                                                                    "needs all of",
		"--helpdesk-header X-Agent":                                                               "needs all of",
		"--helpdesk-header X-Agent --helpdesk-proxy 0.0.0.0/0":                                    "anybody could claim",
		"--helpdesk-header X-Agent --helpdesk-proxy gateway":                                      "--helpdesk-proxy: ",
		"--helpdesk-header X-Agent --helpdesk-proxy ::1 --helpdesk-host https://desk.example.com": "is not a host name",
		"--helpdesk-header X-Agent: --helpdesk-proxy ::1":                                         "is not the name of a header",
	} {
		out, err := adaptauthCommand(slices.Concat([]string{"serve", "--listen", "127.0.0.1:0"}, starter, deskArgs[:4], strings.Fields(flags))...).CombinedOutput()
		require.Error(t, err)
		assert.Contains(t, string(out), want)
	}
}
