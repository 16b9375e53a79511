package bench

import (
	"context"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/testkit"
)

// BenchmarkTry times the commonest login under the consumer recipe: the right
// password, on a device that is remembered. The shop's customers come in random order.
func BenchmarkTry(b *testing.B) {
	config, now := shopConfig(b, *recipe), time.Now().Add(-30*24*time.Hour)
	config.Now = func() time.Time { return now }
	evaluator, err := adaptauth.New(config)
	require.NoError(b, err)
	right := func(context.Context) (bool, error) { return true, nil }
	w := &world{logins: customers(readShop(b))}
	for i := range w.logins {
		code := w.logins[i]
		code.Method, code.SecondFactor = adaptauth.MethodCode, true
		result, err := evaluator.Try(b.Context(), code, adaptauth.Step{Check: right, Remember: true})
		require.NoError(b, err)
		w.logins[i].Device = result.Token
	}
	logIn := func(req *adaptauth.Request) bool {
		now = now.Add(100 * time.Millisecond)
		result, err := evaluator.Try(context.Background(), *req, adaptauth.Step{Password: "right", Check: right})
		req.Device = result.Token
		return err == nil && result.Outcome == adaptauth.StepPassed && result.Decision.Rule == "remembered"
	}
	lookUp := cityLookup(b, testkit.Read(b, testkit.GeoData(b, "GeoLite2-City.mmdb")))
	race(b, contender{"Try", w.each(logIn)}, contender{"geoip2", w.each(lookUp)}).printRatio("Try", "geoip2")

	fmt.Printf("RESULT allocations in a remembered login: %.0f\n", testing.AllocsPerRun(10_000, func() {
		logIn(&w.logins[rand.IntN(len(w.logins))])
	}))
}

// customers returns each honest user's first login.
func customers(visits []visit) (logins []adaptauth.Request) {
	seen := map[string]bool{}
	for _, v := range visits {
		if v.who == honest && v.password == "right" && !seen[v.user] {
			seen[v.user] = true
			logins = append(logins, adaptauth.Request{UserID: v.user, IP: v.ip, UserAgent: v.agent})
		}
	}
	rand.Shuffle(len(logins), func(i, j int) { logins[i], logins[j] = logins[j], logins[i] })
	return logins
}
