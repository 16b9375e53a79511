package httpapi_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/httpapi"
)

const failurePath = "/realm/api/v1/loginfailure"

var lockOut = adaptauth.Rule{When: adaptauth.Failures{AtLeast: 3, Within: 15 * time.Minute}, Then: adaptauth.HardStop}

// bodyFor suits every endpoint, since it has the details both at the top and under "parameters".
func bodyFor(user, details string) string {
	return fmt.Sprintf(`{"user_id":%q,"ip_address":"192.0.2.1"%s,"parameters":{"ip_address":"192.0.2.1"%[2]s}}`, user, details)
}

func TestIdenticalSignedFailuresEachCountAndABlockSaysHowLong(t *testing.T) {
	var clock fake.Clock
	h := newHandler(t, adaptauth.Config{Policy: policyOf(lockOut), Now: clock.Now},
		httpapi.Config{Credentials: []httpapi.Credential{app}, Now: clock.Now})
	for i, path := range []string{failurePath, failurePath, "/realm/api/v2/loginfailure"} {
		assert.NotContains(t, send(h, signedBody(t, decidePath, bodyFor("ann", ""))).Header(), "Retry-After")
		w := send(h, signed(t, app, path, noon))
		ending := []string{"}", "}", `,"locked":true}`}[i]
		assert.Equal(t, `{"status":"valid","message":"Login failure has been recorded."`+ending, w.Body.String())
		assert.NoError(t, app.Verify(w.Result()))
	}
	clock.Advance(1500 * time.Millisecond)
	w := send(h, signedBody(t, decidePath, bodyFor("ann", "")))
	assert.Equal(t, http.StatusOK, w.Code)
	assert.Equal(t, `{"realm_workflow":"username_password","suggested_action":"stop","status":"HardStop","message":""}`, w.Body.String())
	assert.Equal(t, "899", w.Header().Get("Retry-After"), "it is rounded up")
	assert.Equal(t, http.StatusUnauthorized, send(h, post(failurePath, annsAccess)).Code)
}

func signedBody(t *testing.T, path, body string) *http.Request {
	r := post(path, body)
	r.Header.Set("Date", noon.Format(http.TimeFormat))
	require.NoError(t, app.Sign(r))
	return r
}

func TestOnlyAnAttemptHoldsAPlace(t *testing.T) {
	for details, want := range map[string]int32{`,"attempt":true`: 3, `,"attempt":"True"`: 3, `,"attempt":false`: 50, ``: 50} {
		h := newHandler(t, adaptauth.Config{Policy: policyOf(lockOut)}, httpapi.Config{})
		var allowed atomic.Int32
		var guesses sync.WaitGroup
		for range 50 {
			guesses.Go(func() {
				if strings.Contains(send(h, post(decidePath, bodyFor("ann", details))).Body.String(), "Continue") {
					allowed.Add(1)
				}
			})
		}
		guesses.Wait()
		assert.Equal(t, want, allowed.Load(), details)
	}
}

func TestRepliesAreTheSameForAUserWhoDoesNotExist(t *testing.T) {
	var clock fake.Clock
	cfg := adaptauth.Config{Policy: policyOf(lockOut), Directory: fake.Users{"ann": {}}, Now: clock.Now}
	h := newHandler(t, cfg, httpapi.Config{})
	send(h, post(recordPath, `{"user_id":"ann","ip_address":"198.51.100.1"}`))
	for range 5 {
		for _, path := range []string{decidePath, failurePath} {
			ann := send(h, post(path, bodyFor("ann", `,"attempt":true`)))
			nobody := send(h, post(path, bodyFor("nobody", `,"attempt":true`)))
			assert.Equal(t, ann, nobody)
		}
	}
}

func TestTheDetailsReachTheEvaluator(t *testing.T) {
	var got adaptauth.Request
	h := newHandler(t, adaptauth.Config{
		Policy: plainPolicy, Observer: func(_ context.Context, e adaptauth.Event) { got = e.Request },
	}, httpapi.Config{})
	const details = `,"user_agent":"curl/8","Device":"token","application":"admin","second_factor":true`
	for _, path := range []string{decidePath, recordPath, failurePath} {
		require.Equal(t, http.StatusOK, send(h, post(path, bodyFor("ann", details))).Code)
		assert.Equal(t, []string{"curl/8", "token", "admin"}, []string{got.UserAgent, got.Device, got.Application}, path)
		assert.Equal(t, path != decidePath, got.SecondFactor, path)
	}
}

func TestOddKeysAreRefusedOnlyWhereTheyMatter(t *testing.T) {
	plain := newHandler(t, adaptauth.Config{Policy: plainPolicy}, httpapi.Config{})
	locking := newHandler(t, adaptauth.Config{Policy: policyOf(lockOut)}, httpapi.Config{})
	for _, c := range []struct{ path, details, want string }{
		{decidePath, `,"device":{"os":"iOS"}`, "parameters.device is not a string"},
		{decidePath, `,"application":7`, "parameters.application is not a string"},
		{decidePath, `,"attempt":2`, "parameters.attempt is not true or false"},
		{recordPath, `,"user_agent":["x"]`, "not saved. user_agent is not a string"},
		{recordPath, `,"second_factor":"sms"`, "not saved. second_factor is not true or false"},
	} {
		assert.Equal(t, http.StatusOK, send(plain, post(c.path, bodyFor("ann", c.details))).Code, c)
		w := send(locking, post(c.path, bodyFor("ann", c.details)))
		assert.Equal(t, http.StatusBadRequest, w.Code, c)
		assert.Contains(t, w.Body.String(), c.want)
	}
}

func TestAKeyInTheWrongPlaceIsNotPassedOver(t *testing.T) {
	admin := adaptauth.Rule{When: adaptauth.Application("admin"), Then: adaptauth.HardStop}
	strict := newHandler(t, adaptauth.Config{Policy: policyOf(admin)}, httpapi.Config{})
	plain := newHandler(t, adaptauth.Config{Policy: plainPolicy}, httpapi.Config{})
	for _, c := range []struct{ path, keys, want string }{
		{decidePath, `"application":"admin"`, "application belongs in parameters"},
		{decidePath, `"attempt":true,"parameters":{}`, "attempt belongs in parameters"},
		{decidePath, `"application":"wiki","parameters":{"application":"admin"}`, "HardStop"},
		{decidePath, `"device":null,"user_agent":""`, "Continue"},
		{recordPath, `"parameters":{"second_factor":true}`, "parameters.second_factor belongs beside user_id"},
		{recordPath, `"parameters":"device"`, "processed"},
	} {
		body := `{"user_id":"ann","ip_address":"192.0.2.1",` + c.keys + `}`
		assert.Contains(t, send(strict, post(c.path, body)).Body.String(), c.want)
		assert.Equal(t, http.StatusOK, send(plain, post(c.path, body)).Code, body)
	}
}

func TestLongDetails(t *testing.T) {
	h := newHandler(t, adaptauth.Config{Policy: policyOf(lockOut)}, httpapi.Config{})
	long := func(key string) string { return bodyFor("ann", fmt.Sprintf(`,%q:%q`, key, strings.Repeat("x", 5000))) }
	for _, path := range []string{decidePath, recordPath, failurePath} {
		assert.Equal(t, http.StatusOK, send(h, post(path, long("user_agent"))).Code)
		for _, key := range []string{"device", "application"} {
			w := send(h, post(path, long(key)))
			assert.Equal(t, http.StatusBadRequest, w.Code)
			assert.Contains(t, w.Body.String(), key+" is longer than")
			assert.NotContains(t, w.Body.String(), "xxx")
		}
	}
}

func TestAFailureThatIsNotSaved(t *testing.T) {
	down := fake.Failing{Err: errors.New("secret")}
	h := newHandler(t, adaptauth.Config{Policy: policyOf(lockOut), Ledger: down}, httpapi.Config{})
	w := send(h, post(failurePath, annsAccess))
	assert.Equal(t, http.StatusInternalServerError, w.Code)
	assert.Equal(t, `{"status":"invalid","message":"Login failure was not saved."}`, w.Body.String())

	w = send(h, post(failurePath, `{"user_id":"ann"}`))
	assert.Equal(t, http.StatusBadRequest, w.Code)
	assert.Equal(t, `{"status":"invalid","message":"Login failure was not saved. ip_address is missing"}`, w.Body.String())
}
