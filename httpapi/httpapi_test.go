package httpapi_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/httpapi"
	"github.com/adaptauth/adaptauth/internal/testkit"
)

const (
	decidePath = "/realm/api/v1/adaptauth"
	recordPath = "/realm/api/v1/accesshistory"
)

var plainPolicy = adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword}

func newHandler(t testing.TB, cfg adaptauth.Config, api httpapi.Config) http.Handler {
	t.Helper()
	var err error
	api.Evaluator, err = adaptauth.New(cfg)
	require.NoError(t, err)
	api.NoAuth = api.Credentials == nil
	h, err := httpapi.New(api)
	require.NoError(t, err)
	if _, isFuzz := t.(*testing.F); isFuzz { // a fuzz target may not report to its F
		return h
	}
	return described{t, h}
}

func post(path, body string) *http.Request {
	return httptest.NewRequest(http.MethodPost, path, strings.NewReader(body))
}

func send(h http.Handler, r *http.Request) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	h.ServeHTTP(w, r)
	return w
}

func TestDocumentedReplies(t *testing.T) {
	actions := map[adaptauth.Status]adaptauth.Action{
		"Continue": adaptauth.Continue, "SkipTwoFactor": adaptauth.StepDown, "TwoFactor": adaptauth.StepUp,
		"Authenticated": adaptauth.PostAuth, "HardStop": adaptauth.HardStop, "IPRedirect": adaptauth.Redirect,
	}
	lines := strings.Split(strings.TrimSpace(string(testkit.Read(t, "../testdata/workflow-responses.jsonl"))), "\n")
	require.Len(t, lines, 42)
	for _, line := range lines {
		var want struct {
			Workflow adaptauth.Workflow `json:"realm_workflow"`
			Status   adaptauth.Status
		}
		require.NoError(t, json.Unmarshal([]byte(line), &want))
		h := newHandler(t, adaptauth.Config{Policy: adaptauth.Policy{Workflow: want.Workflow, Rules: []adaptauth.Rule{
			{When: adaptauth.User("jsmith"), Then: actions[want.Status], RedirectURL: "https://example.com"},
		}}}, httpapi.Config{})
		w := send(h, post(decidePath, `{"user_id": "jsmith", "parameters": {"ip_address": "111.222.33.44"}}`))
		assert.Equal(t, http.StatusOK, w.Code)
		assert.Equal(t, line, w.Body.String())
	}
}

func TestDisabledPolicy(t *testing.T) {
	h := newHandler(t, adaptauth.Config{Policy: adaptauth.Policy{Workflow: adaptauth.WorkflowUsername, Disabled: true}}, httpapi.Config{})
	w := send(h, post(decidePath, `{"user_id":"ann"}`))
	assert.Equal(t, http.StatusOK, w.Code)
	assert.Equal(t, `{"status":"disabled","message":"Please enable the Analyze Engine within your SecureAuth realm."}`, w.Body.String())
}

func TestBodiesThatClientsSend(t *testing.T) {
	var got adaptauth.Request
	clock := new(fake.Clock)
	h := newHandler(t, adaptauth.Config{
		Policy: plainPolicy, Now: clock.Now, Observer: func(_ context.Context, e adaptauth.Event) { got = e.Request },
	}, httpapi.Config{})
	for body, ip := range map[string]string{
		`{"user_id":"ann"}`:                                                           "",
		`{"user_id":"ann","parameters":null}`:                                         "",
		`{"user_id":"ann","parameters":{"ip_address":""}}`:                            "",
		`{"user_id":"ann","parameters":{"ip_address":null},"type":[{"a":1},{"a":1}]}`: "",
		"\uFEFF{\r\n \"User_ID\" : \"\\u0041nn\",\r\n \"domain\": \"x\"\r\n}\r\n":     "",
		`{"user_id":"ann","parameters":{"ip_address":" 192.0.2.1:49153 "}}`:           "192.0.2.1",
		`{"user_id":"ann","parameters":{"ip_address":"[2001:db8::1]:443"}}`:           "2001:db8::1",
		`{"user_id":"ann","groups":["admin"],"time":"2001-01-01T00:00:00Z"}`:          "",
	} {
		got = adaptauth.Request{}
		assert.Equal(t, http.StatusOK, send(h, post(decidePath, body)).Code, body)
		want := adaptauth.Request{UserID: "ann", Time: clock.Now()}
		want.IP, _ = netip.ParseAddr(ip)
		assert.Equal(t, want, got, body)
	}
}

func TestBadBodies(t *testing.T) {
	h := newHandler(t, adaptauth.Config{
		Policy:   adaptauth.Policy{Workflow: adaptauth.WorkflowUsername, Rules: []adaptauth.Rule{{When: adaptauth.PrivateIP(), Then: adaptauth.StepUp}}},
		Observer: func(context.Context, adaptauth.Event) { t.Error("a bad request was decided or stored") },
	}, httpapi.Config{})
	from := func(user, ip string) string {
		return fmt.Sprintf(`{"user_id":%s,"ip_address":%s,"parameters":{"ip_address":%[2]s}}`, user, ip)
	}
	for body, want := range map[string]string{
		``:                                               "not valid JSON",
		`{"user_id":"ann"`:                               "not valid JSON",
		`{"user_id":"ann"}{}`:                            "not valid JSON",
		`["ann"]`:                                        "not a JSON object",
		"{\"user_id\":\"\xff\"}":                         "not UTF-8",
		`{"user_id":"a","user_id":"b"}`:                  `key "user_id" twice`,
		`{"user_id":"a","USER\u005fID":"b"}`:             `key "USER_ID" twice`,
		`{"user_id":"a","x":[{"k":1,"k":2}]}`:            `key "k" twice`,
		`{"user_id":"ann"}`:                              "ip_address is missing",
		from(`" "`, `"192.0.2.1"`):                       "user_id is empty",
		from(`7`, `"192.0.2.1"`):                         "user_id is not a string",
		from(`"ann"`, `["192.0.2.1"]`):                   "ip_address is not a string",
		from(`"ann"`, `"192.0.2"`):                       `ip_address "192.0.2" is not an IP address`,
		from(`"ann"`, `"150.164.225.030"`):               "ambiguous",
		from(`"`+strings.Repeat("x", 1025)+`"`, `"::1"`): "user_id is longer than 1024 bytes",
		from(strings.Repeat("[", 5000)+strings.Repeat("]", 5000), `"::1"`): "nested",
	} {
		for path, prefix := range map[string]string{decidePath: "", recordPath: "Access History was not saved. "} {
			w := send(h, post(path, body))
			var got map[string]string
			require.NoError(t, json.Unmarshal(w.Body.Bytes(), &got))
			assert.Equal(t, http.StatusBadRequest, w.Code, "%.80s", body)
			assert.Equal(t, map[string]string{"status": "invalid", "message": got["message"]}, got)
			assert.Contains(t, got["message"], want)
			assert.True(t, strings.HasPrefix(got["message"], prefix), got)
		}
	}
	assert.Contains(t, send(h, post(decidePath, `{"user_id":"a","parameters":"x"}`)).Body.String(), "parameters is not an object")
}

func TestRoutesMethodsAndSizes(t *testing.T) {
	h := newHandler(t, adaptauth.Config{Policy: plainPolicy}, httpapi.Config{})
	padded := func(size int) string { return fmt.Sprintf("%-*s", size, `{"user_id":"ann"}`) }
	assert.Equal(t, http.StatusOK, send(h, post(decidePath, padded(64<<10))).Code)
	assert.Equal(t, http.StatusRequestEntityTooLarge, send(h, post(decidePath, padded(64<<10+1))).Code)
	assert.Equal(t, http.StatusOK, send(http.StripPrefix("/realm/", h), post(decidePath, padded(0))).Code)
	assert.Equal(t, http.StatusNotFound, send(h, post("/myapi/v1/adaptauth", padded(0))).Code)
	w := send(h, httptest.NewRequest(http.MethodGet, recordPath, nil))
	assert.Equal(t, http.StatusMethodNotAllowed, w.Code)
	assert.Equal(t, http.MethodPost, w.Header().Get("Allow"))
}

func TestRepliesRevealNothingOfAFailure(t *testing.T) {
	h := newHandler(t, adaptauth.Config{
		Policy:  adaptauth.Policy{Workflow: adaptauth.WorkflowUsername, Rules: []adaptauth.Rule{{When: adaptauth.NewNetwork(), Then: adaptauth.HardStop}}},
		History: fake.Failing{Err: errors.New("secret")},
	}, httpapi.Config{})
	const body = `{"user_id":"ann","ip_address":"192.0.2.1","parameters":{"ip_address":"192.0.2.1"}}`
	w := send(h, post(recordPath, body))
	assert.Equal(t, http.StatusInternalServerError, w.Code)
	assert.Equal(t, `{"status":"invalid","message":"Access History was not saved."}`, w.Body.String())
	assert.Equal(t, `{"realm_workflow":"username","suggested_action":"2ndfactor","status":"TwoFactor","message":""}`, send(h, post(decidePath, body)).Body.String())
}

func TestSeveralRealmsOnOneMux(t *testing.T) {
	cfg := adaptauth.Config{Geo: fake.DefaultPlaces(), Policy: adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsername,
		Rules:    []adaptauth.Rule{{When: adaptauth.Travel{FasterThan: 500 * adaptauth.MPH}, Then: adaptauth.StepUp}},
	}}
	mux := http.NewServeMux()
	mux.Handle("/one/", newHandler(t, cfg, httpapi.Config{}))
	mux.Handle("/two/", newHandler(t, cfg, httpapi.Config{}))
	send(mux, post("/one/api/v1/accesshistory", `{"user_id":"ann","ip_address":"`+string(fake.London)+`"}`))
	fromSydney := `{"user_id":"ann","parameters":{"ip_address":"` + string(fake.Sydney) + `"}}`
	assert.Contains(t, send(mux, post("/one/api/v1/adaptauth", fromSydney)).Body.String(), `"TwoFactor"`)
	assert.Contains(t, send(mux, post("/two/api/v1/adaptauth", fromSydney)).Body.String(), `"Continue"`)
}

func FuzzBody(f *testing.F) {
	f.Add([]byte(`{"user_id":"a\u00e9","ip_address":"::1","parameters":{"ip_address":"1.2.3.4:5"},"x":[{}]}`))
	f.Add([]byte(`{"user_id":"a\u00AD","domain":"CORP","device":"x","parameters":{"attempt":"true"}}`))
	var user string
	observer := func(_ context.Context, e adaptauth.Event) { user = e.Request.UserID }
	h := newHandler(f, adaptauth.Config{Policy: plainPolicy, Observer: observer}, httpapi.Config{})
	names, err := adaptauth.New(adaptauth.Config{Policy: plainPolicy})
	require.NoError(f, err)
	f.Fuzz(func(t *testing.T, body []byte) {
		w := send(described{t, h}, post(decidePath, string(body)))
		require.True(t, json.Valid(w.Body.Bytes()))
		require.Contains(t, []int{http.StatusOK, http.StatusBadRequest, http.StatusRequestEntityTooLarge}, w.Code)
		if w.Code == http.StatusOK { // another parser must see the same user
			var other struct {
				UserID string `json:"user_id"`
			}
			require.NoError(t, json.Unmarshal(bytes.TrimPrefix(body, []byte("\uFEFF")), &other))
			want, err := names.Identify(other.UserID)
			require.NoError(t, err)
			require.Equal(t, want, user)
		}
	})
}
