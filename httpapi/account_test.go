package httpapi_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	fake "github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/httpapi"
)

const ann = `"user_id":"ann"`

var accountRoutes = []string{"activity", "why", "unlock", "revoke", "disown", "reset", "forget"}

func TestOnlyTheAdminKeyOpensTheAccountRoutes(t *testing.T) {
	s, unsigned := newSite(t), httpapi.Credential{}
	open := s.replica(httpapi.Config{AdminCredentials: []httpapi.Credential{admin}})
	for _, name := range accountRoutes {
		route := "account/" + name
		s.refuses(403, "this is a login key", route, ann)
		s.as(unsigned).refuses(401, "Authorization", route, ann)
		open.as(unsigned).refuses(401, "Authorization", route, ann)
		s.replica(httpapi.Config{}).refuses(404, "no admin key", route, ann)
		s.replica(httpapi.Config{Credentials: []httpapi.Credential{app}}).refuses(404, "no admin key", route, ann)
	}
	open.as(admin).ok("account/reset", ann)
	s.as(admin).refuses(403, "only for the account routes", "try/start", annAtHome)
	s.as(admin).refuses(403, "only for the account routes", "accesshistory", annAtHome)

	ev, err := adaptauth.New(s.cfg)
	require.NoError(t, err)
	same := httpapi.Credential{AppID: "desk", AppKey: strings.ToUpper(app.AppKey)}
	_, err = httpapi.New(httpapi.Config{Evaluator: ev, Credentials: []httpapi.Credential{app}, AdminCredentials: []httpapi.Credential{same}})
	assert.ErrorContains(t, err, "is also a login key")
}

func TestWhyAndUnlock(t *testing.T) {
	s := newSite(t)
	desk, passed := s.as(admin), s.logInWithCode(annAtHome, "")
	laptop := annAtHome + `,"token":` + passed.Get("token").Raw
	for range 10 {
		s.step(laptop, `"result":"wrong"`)
	}
	way := desk.ok("account/why", annAtHome).Get("ways.0")
	assert.Equal(t, passed.Get("login.device").Str, way.Get("device").Str)
	assert.Equal(t, `["guessing","hard_stop",["password"]]`, way.Get("barriers.0.[rule,then,methods]").Raw)
	assert.WithinDuration(t, s.clock.Now().Add(15*time.Minute), way.Get("barriers.0.until").Time(), time.Second)

	*s.events = nil
	desk.ok("account/unlock", annAtHome+`,"by":"carol"`)
	require.Len(t, *s.events, 2, "the user and the address")
	for _, event := range *s.events {
		assert.Equal(t, "app: carol", event.By)
	}
	assert.Equal(t, "[]", desk.ok("account/why", ann).Get("ways.0.barriers").Raw)
	assert.Equal(t, "passed", s.step(laptop, `"result":"right"`).Get("outcome").Str)
}

func TestDisownResetRevokeAndForget(t *testing.T) {
	s := newSite(t)
	desk, own := s.as(admin), s.logInWithCode(annAtHome, "").Get("login")
	s.clock.Advance(time.Minute)
	thiefs := s.step(ann+`,"ip_address":"192.0.2.2"`, `"result":"right"`).Get("login")

	removed := desk.ok("account/disown", ann+`,"login":`+thiefs.Get("id").Raw).Get("removed")
	assert.Equal(t, thiefs.Get("[[id],[device],[ip]]").Raw, removed.Get("[logins,devices,addresses]").Raw)
	assert.Equal(t, "app", (*s.events)[len(*s.events)-1].By)
	assert.True(t, s.activity("logins.0.disowned").Bool())
	assert.True(t, s.activity("exposed_at").Exists())

	revoke := ann + `,"device":` + own.Get("device").Raw
	assert.Equal(t, own.Get("[device]").Raw, desk.ok("account/revoke", revoke).Get("removed.devices").Raw)
	assert.Contains(t, desk.post("account/revoke", revoke).Body.String(), "device is not one of this user's")
	s.logInWithCode(annAtHome, "")
	assert.EqualValues(t, 1, desk.ok("account/revoke", ann).Get("removed.devices.#").Int())

	desk.ok("account/reset", ann)
	assert.False(t, s.activity("exposed_at").Exists())
	desk.ok("account/forget", ann)
	assert.Equal(t, "[0,0]", s.activity("[logins.#,addresses.#]").Raw)
}

func TestBadChangesChangeNothing(t *testing.T) {
	s := newSite(t)
	s.logInWithCode(annAtHome, "")
	bobs := s.logInWithCode(`"user_id":"bob","ip_address":"192.0.2.1"`, "").Get("login.id").Raw
	desk, before := s.as(admin), s.activity("@this").Raw
	for _, name := range accountRoutes {
		desk.refuses(400, "user_id is ", "account/"+name, "")
		desk.refuses(400, `unknown key "user"`, "account/"+name, `"user":"ann"`)
	}
	desk.refuses(400, "login is not one of this user's", "account/disown", ann+`,"login":`+bobs)
	desk.refuses(400, "login is not a login ID", "account/disown", ann+`,"login":"x"`)
	desk.refuses(400, "login is missing", "account/disown", ann)
	desk.refuses(400, "device is not a device ID", "account/revoke", ann+`,"device":"x"`)
	desk.refuses(400, "device is missing or empty", "account/revoke", ann+`,"device":""`)
	desk.refuses(400, "device is missing or empty", "account/revoke", ann+`,"device":null`)
	desk.refuses(400, `did you mean "device"?`, "account/revoke", ann+`,"devise":"x"`)
	desk.refuses(400, `unknown key "device"`, "account/reset", ann+`,"device":"x"`)
	desk.refuses(400, "more than 256 bytes", "account/forget", ann+`,"by":"`+strings.Repeat("x", 256)+`"`)
	assert.Equal(t, before, s.activity("@this").Raw)
}

func TestAFailedStoreIsNoSuccess(t *testing.T) {
	s := newSite(t)
	login := s.logInWithCode(annAtHome, "").Get("login")
	s.cfg.History = fake.Failing{}
	desk := s.replica(httpapi.Config{AdminCredentials: []httpapi.Credential{admin}}).as(admin)
	more := map[string]string{"disown": `,"login":` + login.Get("id").Raw, "revoke": `,"device":` + login.Get("device").Raw}
	for _, name := range accountRoutes {
		w := desk.post("account/"+name, ann+more[name])
		assert.Equal(t, 500, w.Code, name)
		assert.JSONEq(t, `{"status":"invalid","message":"The request could not be processed."}`, w.Body.String(), name)
	}
}
