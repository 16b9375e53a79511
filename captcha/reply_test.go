package captcha

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"
)

// FuzzReply holds each pass against a second, looser reading of the reply.
func FuzzReply(f *testing.F) {
	f.Add(http.StatusOK, `{"success":true,"hostname":"example.com","action":"login","score":0.9,"error-codes":[]}`)
	f.Add(http.StatusOK, `{"success":true,"hostname":"example.com","score":0.9,"error-codes":["Over free quota."]}`)
	f.Add(http.StatusBadRequest, `{"success":false,"error-codes":["timeout-or-duplicate"]}`)
	want := expectation{provider: ReCAPTCHA, hostnames: []string{"example.com"}, action: "login", minScore: 0.5}
	f.Fuzz(func(t *testing.T, status int, body string) {
		passed, err := want.judge(status, []byte(body))
		if err != nil && (passed || strings.ContainsAny(err.Error(), "\n\r\x1b")) {
			t.Fatalf("passed is %v, and the error is %q", passed, err)
		}
		if !passed {
			return
		}
		var fields map[string]json.RawMessage
		sound := status == http.StatusOK && json.Unmarshal([]byte(body), &fields) == nil && len(fields) >= 4
		if !sound || !strings.Contains(body, "true") {
			t.Fatalf("passed with status %d: %s", status, body)
		}
	})
}
