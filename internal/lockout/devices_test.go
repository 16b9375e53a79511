package lockout_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/internal/lockout"
)

func (r replica) replace(old, token string, s lockout.Success) {
	s.Adoption, s.NewToken = lockout.ReplaceToken, token
	r.begin(ann(home, old)).succeed(s)
	r.pass(time.Minute)
}

func (r replica) standing(token string) (isKnown, isTrusted bool) {
	a := r.open(ann(home, token))
	require.NoError(r.t, a.Read(allParts))
	_, isTrusted = a.TrustedAt()
	return a.KnowsDevice(), isTrusted
}

func (r replica) knows(token string) bool {
	isKnown, _ := r.standing(token)
	return isKnown
}

func TestAScriptPushesOutNoDevice(t *testing.T) {
	for _, trust := range []bool{false, true} {
		r := usualSite(t)
		r.replace("", "seldom used", lockout.Success{Browser: "curl", Trust: trust})
		r.replace("", "laptop", lockout.Success{Browser: "curl", Trust: trust})
		require.True(t, r.logIn(ann(home, "laptop")))
		for n := range 100 {
			if n == 50 {
				r.replace("", "new phone", lockout.Success{Browser: "Safari", Trust: trust})
			}
			r.replace("", fmt.Sprint("script ", n), lockout.Success{Browser: "curl", Trust: trust})
		}
		for _, token := range []string{"seldom used", "laptop", "new phone", "script 99"} {
			isKnown, isTrusted := r.standing(token)
			assert.Equal(t, []bool{true, trust}, []bool{isKnown, isTrusted}, token)
		}
		assert.Len(t, activityOf(r).Devices, 20)
	}
}

func TestParallelScriptsPushOutNoDevice(t *testing.T) {
	r := usualSite(t)
	require.True(t, r.logIn(ann(home, "laptop")))
	require.True(t, r.logIn(ann(home, "laptop")))
	for round := range 5 {
		r.pass(time.Minute)
		var underWay []*attempt
		for range 30 {
			a := r.open(ann(home, ""))
			require.NoError(t, a.Read(allParts))
			underWay = append(underWay, a)
		}
		for n, a := range underWay {
			a.succeed(lockout.Success{Adoption: lockout.ReplaceToken, NewToken: fmt.Sprint(round, " ", n)})
		}
	}
	assert.True(t, r.knows("laptop"))
}

func TestTheDeviceLongestAwayGivesWayToAnotherThatIsUsed(t *testing.T) {
	r := usualSite(t)
	for n := range 21 {
		for range 2 {
			require.True(t, r.logIn(ann(home, fmt.Sprint("device ", n))))
			r.pass(time.Minute)
		}
	}
	assert.Equal(t, []bool{false, true, true}, []bool{r.knows("device 0"), r.knows("device 1"), r.knows("device 20")})
}

func TestAReplacedTokenStaysKnownUntilItsSuccessorComesBack(t *testing.T) {
	r, trust := usualSite(t), lockout.Success{Trust: true}
	r.replace("", "first", trust)
	r.replace("first", "lost", trust)
	isKnown, isTrusted := r.standing("first")
	assert.Equal(t, []bool{true, false}, []bool{isKnown, isTrusted})
	assert.Len(t, activityOf(r).Devices, 1)

	require.True(t, r.logIn(ann(home, "first")))
	assert.Len(t, activityOf(r).Devices, 2, "a token that is in use is listed")
	r.replace("first", "second", trust)
	require.True(t, r.logIn(ann(home, "second")))
	assert.False(t, r.knows("first"))
}

func TestRevokingADeviceRevokesTheTokenThatItReplaces(t *testing.T) {
	r, trust := usualSite(t), lockout.Success{Trust: true}
	r.replace("", "first", trust)
	r.replace("first", "second", trust)
	require.NoError(t, r.open(ann(home, "")).RevokeDevice(activityOf(r).Devices[0].Last.Device))
	assert.Equal(t, []bool{false, false}, []bool{r.knows("first"), r.knows("second")})
}

func TestResemblingADevice(t *testing.T) {
	r := usualSite(t)
	r.begin(ann(home, "laptop")).succeed(lockout.Success{Browser: "Firefox", System: "Linux"})
	atHome := r.begin(ann(home.Next(), ""))
	assert.True(t, atHome.ResemblesDevice("Firefox", "Linux"))
	assert.False(t, atHome.ResemblesDevice("Chrome", "Linux"))
	assert.False(t, atHome.ResemblesDevice("Firefox", "Windows"))
	assert.False(t, r.begin(ann(elsewhere, "")).ResemblesDevice("Firefox", "Linux"))
}
