package replay_test

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/replay"
)

// exposed lists the exposures of a log as "user obstacle".
func exposed(t *testing.T, text string) string {
	t.Helper()
	cfg := replay.Config{Base: adaptauth.Config{Policy: policyOf()}, HTML: io.Discard}
	report, err := replay.Run(t.Context(), read(t, text, replay.Format{}), cfg)
	require.NoError(t, err)
	var all []string
	for _, e := range report.Exposures {
		all = append(all, e.UserID+" "+string(e.Login.Unfinished))
	}
	return strings.Join(all, ", ")
}

func TestTheReportLeadsWithAPasswordThatASprayerFound(t *testing.T) {
	text := caseFile(t, "entra-after-the-password.json")
	cfg := replay.Config{Base: adaptauth.Config{Policy: policyOf()}, Each: func(r replay.Result) error {
		assert.Nil(t, r.BreakIn)
		return nil
	}}
	report, err := replay.Run(t.Context(), read(t, text, replay.Format{}), cfg)
	require.NoError(t, err)
	assert.Equal(t, 12, report.Failed)
	assert.Equal(t, "bob@corp.example second_factor_asked", exposed(t, text))
	assert.True(t, strings.HasPrefix(report.String(), "Accounts whose password somebody else knows: 1\n"))
	for _, shown := range []string{report.String(), words(pageOf(t, text, cfg))} {
		head, rest, _ := strings.Cut(shown, "1 successful login")
		assert.Contains(t, head, "bob@corp.example from 203.0.113.7")
		assert.Contains(t, head, "its address also has 12 failures against 12 names")
		assert.Contains(t, rest, "12 failed logins")
	}
}

func TestWhoseRightPasswordItWas(t *testing.T) {
	// Each sign-in is a user, an address, a code and perhaps a device. They are an hour apart.
	entra := func(signIns ...string) (text string) {
		for i, signIn := range signIns {
			cells := append(strings.Fields(signIn), "")
			text += fmt.Sprintf(`{"createdDateTime": %d, "userPrincipalName": %q, "ipAddress": %q, "status": {"errorCode": %s},
				"deviceDetail": {"deviceId": %q}}`, 1_000_000_000+3600*i, cells[0], cells[1], cells[2], cells[3])
		}
		return strings.NewReplacer("home", home, "away", away, "next-door", "198.18.1.2").Replace(text)
	}
	var spray []string
	for i := range 10 {
		spray = append(spray, fmt.Sprintf("u%d away 50126", i))
	}
	for name, c := range map[string]struct{ log, want string }{
		"a stranger's":               {entra("ann home 0", "ann away 53003", "ann home 0"), "ann policy"},
		"on her network":             {entra("ann home 0", "ANN next-door 50074"), ""},
		"on her device":              {entra("ann home 0 laptop", "ann away 500121 laptop"), ""},
		"she finishes there later":   {entra("ann away 50055", "ann away 0"), ""},
		"somebody else logs in":      {entra("bob away 0", "ann away 50055"), "ann password_expired"},
		"a sprayer finishes later":   {entra(append(spray, "ann away 500121", "ann away 0", "ann away 0")...), "ann second_factor_failed"},
		"a sprayer's comes first":    {entra(append([]string{"ann home 50074", "zoe away 50079"}, spray...)...), "zoe second_factor_asked, ann second_factor_asked"},
		"a wrong password is no use": {entra("ann away 50126", "ann away 50053"), ""},
		"a log with methods":         {stepsOf("ann,away,true,password", "ann,away,false,code", "bob,home,true", "bob,home,true,code"), "ann second_factor_asked"},
		"a link is no password":      {stepsOf("ann,away,true,link", "ann,away,false,code"), ""},
	} {
		assert.Equal(t, c.want, exposed(t, c.log), name)
	}
}

func TestOtherProvidersTellOfARightPassword(t *testing.T) {
	const (
		at     = `"2026-03-04T10:00:00Z"`
		okta   = `{"published": ` + at + `, "client": {"ipAddress": "::1"}, "actor": {"alternateId": "ann"}, "eventType": "user.authentication.auth_via_mfa", `
		google = `{"id": {"applicationName": "login", "time": ` + at + `}, "ipAddress": "::1", `
		whose  = `[{"name": "affected_email_address", "value": "ann"}]`
	)
	for text, want := range map[string]replay.Obstacle{
		okta + `"outcome": {"result": "SUCCESS"}, "debugContext": {"debugData": {"factor": "PASSWORD_AS_FACTOR"}}}`: replay.ObstacleSecondFactor,
		okta + `"outcome": {"result": "FAILURE"}, "debugContext": {"debugData": {"factor": "SOFT_TOKEN"}}}`:         replay.ObstacleSecondFactorFailed,

		google + `"actor": {"email": "ann"}, "events": [{"name": "login_verification"}]}`:                             replay.ObstacleSecondFactor,
		google + `"actor": {"key": "Google"}, "events": [{"name": "suspicious_login", "parameters": ` + whose + `}]}`: replay.ObstaclePolicy,
		`{"timestamp": ` + at + `, "protoPayload": {"methodName": "google.login.LoginService.suspiciousLogin",
			"requestMetadata": {"callerIp": "::1"}, "metadata": {"event": [{"parameter": ` + whose + `}]}}}`: replay.ObstaclePolicy,

		`{"txid": "1", "timestamp": ` + at + `, "access_device": {"ip": "::1"}, "user": {"name": "ann"}, "result": "fraud"}`: replay.ObstacleSecondFactorFailed,
		`{"pk": "1", "created": ` + at + `, "action": "login_failed", "client_ip": "::1",
			"context": {"username": "ann", "device_class": "totp"}}`: replay.ObstacleSecondFactorFailed,
		`{"realmId": "r", "time": ` + at + `, "type": "LOGIN_ERROR", "ipAddress": "::1", "error": "invalid_user_credentials",
			"details": {"username": "ann", "selected_credential_id": "7"}}`: replay.ObstacleSecondFactorFailed,
		`{"CreationTime": ` + at + `, "RecordType": 15, "Operation": "UserLoginFailed", "UserId": "ann", "ClientIP": "::1",
			"LogonError": "DeviceNotCompliant"}`: replay.ObstaclePolicy,
		"Date (UTC),Username,IP address,Status,Sign-in error code\n" + at + ",ann,::1,Interrupted,50074\n": replay.ObstacleSecondFactor,
	} {
		assert.Equal(t, "ann "+string(want), exposed(t, text), text)
	}
}
