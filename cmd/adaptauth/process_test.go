//go:build unix

package main

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/httpapi"
	"github.com/adaptauth/adaptauth/internal/testkit"
)

var credential = httpapi.Credential{AppID: "app", AppKey: strings.Repeat("ab", 32)}

// adaptauthCommand is this test binary as the command, which TestMain puts on the path.
func adaptauthCommand(args ...string) *exec.Cmd {
	cmd := exec.Command("adaptauth", args...)
	cmd.Env = append(os.Environ(), envAppID+"=app", envAppKey+"="+strings.Repeat("cd", 32)+","+credential.AppKey, "GORACE=atexit_sleep_ms=0")
	return cmd
}

// A service is a running "adaptauth serve".
type service struct {
	t            *testing.T
	cmd          *exec.Cmd
	client       *http.Client
	url, metrics string
	version      string // of the API; "" means v1
	logEnded     chan struct{}

	mu        sync.Mutex
	log       []string // without decisions and accesses, of which there can be millions
	lastAudit string
}

func startService(t *testing.T, args ...string) *service {
	t.Helper()
	s := &service{t: t, logEnded: make(chan struct{}), client: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 16}}}
	args = append([]string{"serve", "--listen", "127.0.0.1:0", "--metrics-listen", "127.0.0.1:0"}, args...)
	for flag, value := range map[string]string{"--watch-interval": "20ms", "--threats-cache": t.TempDir()} {
		if !slices.Contains(args, flag) {
			args = append(args, flag, value)
		}
	}
	s.cmd = adaptauthCommand(args...)
	stderr, err := s.cmd.StderrPipe()
	require.NoError(t, err)
	require.NoError(t, s.cmd.Start())
	go s.readLog(stderr)
	t.Cleanup(func() {
		if s.stop(); t.Failed() {
			t.Log(strings.Join(s.log[max(len(s.log)-30, 0):], "\n"))
		}
	})
	for name, url := range map[string]*string{"api": &s.url, "metrics": &s.metrics} {
		var record struct {
			Address string
			TLS     bool
		}
		require.NoError(t, json.Unmarshal([]byte(s.awaitLog(`"for":"`+name, 1)), &record))
		*url = map[bool]string{false: "http://", true: "https://"}[record.TLS] + record.Address
	}
	return s
}

func (s *service) readLog(stderr io.Reader) {
	defer close(s.logEnded)
	for lines := bufio.NewScanner(stderr); lines.Scan(); {
		s.mu.Lock()
		if line := lines.Text(); strings.Contains(line, `"user":`) {
			s.lastAudit = line
		} else {
			s.log = append(s.log, line)
		}
		s.mu.Unlock()
	}
}

func (s *service) logged(text string) (lines []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, line := range s.log {
		if strings.Contains(line, text) {
			lines = append(lines, line)
		}
	}
	return lines
}

// awaitLog returns the nth line that holds text.
func (s *service) awaitLog(text string, n int) string {
	s.t.Helper()
	require.Eventually(s.t, func() bool { return len(s.logged(text)) >= n }, testkit.Patience, 5*time.Millisecond, "nothing logs %s", text)
	return s.logged(text)[n-1]
}

// stop also checks that the shutdown is clean.
func (s *service) stop() {
	if s.cmd.ProcessState == nil {
		s.client.CloseIdleConnections()
		_ = s.cmd.Process.Signal(syscall.SIGTERM)
		s.wait()
	}
}

func (s *service) wait() {
	<-s.logEnded
	require.NoError(s.t, s.cmd.Wait(), s.log)
}

// A login is a body that suits every endpoint.
type login struct {
	User          string           `json:"user_id"`
	Domain        string           `json:"domain,omitempty"`
	IP            string           `json:"ip_address"`
	UserAgent     string           `json:"user_agent,omitempty"`
	Device        string           `json:"device,omitempty"`
	Application   string           `json:"application,omitempty"`
	SecondFactor  bool             `json:"second_factor,omitempty"`
	Attempt       bool             `json:"attempt,omitempty"`
	Method        adaptauth.Method `json:"method,omitempty"`
	Send          bool             `json:"send,omitempty"`
	CaptchaPassed bool             `json:"captcha_passed,omitempty"`
	Facts         *adaptauth.Facts `json:"facts,omitempty"`
	Parameters    *login           `json:"parameters,omitempty"`
}

type answer struct {
	Status          adaptauth.Status
	retryAfter      int
	captcha, locked bool
}

// UnmarshalJSON takes statuses that are no decision's, such as "valid".
func (a *answer) UnmarshalJSON(data []byte) error {
	var reply struct {
		Status          string
		Captcha, Locked bool
	}
	err := json.Unmarshal(data, &reply)
	a.Status, a.captcha, a.locked = adaptauth.Status(reply.Status), reply.Captcha, reply.Locked
	return err
}

// send signs a request, and checks the reply's signature.
func (s *service) send(endpoint string, l login) (a answer, err error) {
	l.Parameters = new(l)
	body, err := json.Marshal(l)
	if err != nil {
		return a, err
	}
	url := s.url + "/realm/api/" + cmp.Or(s.version, "v1") + "/" + endpoint
	req, err := http.NewRequest(http.MethodPost, url, bytes.NewReader(body))
	if err := cmp.Or(err, credential.Sign(req)); err != nil {
		return a, err
	}
	reply, err := s.client.Do(req)
	if err != nil {
		return a, err
	}
	defer reply.Body.Close()
	a.retryAfter, _ = strconv.Atoi(reply.Header.Get("Retry-After"))
	err = cmp.Or(credential.Verify(reply), json.NewDecoder(reply.Body).Decode(&a))
	return a, err
}

func (s *service) post(endpoint, user, ip string) (adaptauth.Status, error) {
	a, err := s.send(endpoint, login{User: user, IP: ip})
	return a.Status, err
}

func (s *service) expect(endpoint, user, ip string, want adaptauth.Status) {
	s.t.Helper()
	s.expectOf(endpoint, login{User: user, IP: ip}, want)
}

func (s *service) expectOf(endpoint string, l login, want adaptauth.Status) answer {
	s.t.Helper()
	got, err := s.send(endpoint, l)
	require.NoError(s.t, err)
	require.Equal(s.t, want, got.Status, "%s of %+v", endpoint, l)
	return got
}

func (s *service) get(url string) (code int, body string) {
	s.t.Helper()
	reply, err := s.client.Get(url)
	require.NoError(s.t, err)
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	require.NoError(s.t, err)
	return reply.StatusCode, string(text)
}

// replace puts new content in a file's place in one step.
func replace[T string | []byte](t *testing.T, path string, content T) {
	t.Helper()
	require.NoError(t, os.WriteFile(path+".new", []byte(content), 0o600))
	require.NoError(t, os.Rename(path+".new", path))
}
