// Replica is one replica of a service, on the store whose URL or path is its
// argument. It answers each line of JSON with another. It is built against release
// 180cd21 too, so it must use nothing newer.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"strings"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/adaptauthtest"
	"github.com/adaptauth/adaptauth/boltstore"
	"github.com/adaptauth/adaptauth/httplogin"
	"github.com/adaptauth/adaptauth/pgstore"
	"github.com/adaptauth/adaptauth/redisstore"
)

type call struct {
	Do, User, Cookie string
	IP               netip.Addr
	IsRight          bool
	Device           adaptauth.DeviceID
}

type answer struct {
	Outcome, Cookie, Score string
	Login                  adaptauth.Login
	Activity               adaptauth.Activity
	Trouble                string // an error, or whatever the Guard logged
}

type store interface {
	adaptauth.HistoryStore
	io.Closer
	CheckLedger(context.Context) error
}

type replica struct {
	store  store
	ev     *adaptauth.Evaluator
	guard  *httplogin.Guard
	logged strings.Builder
}

func main() {
	r, err := start(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	defer r.store.Close()
	for in, out := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout); in.More(); r.logged.Reset() {
		var c call
		if err := in.Decode(&c); err != nil {
			log.Fatal(err)
		}
		a, err := r.do(context.Background(), c)
		if a.Trouble = r.logged.String(); err != nil {
			a.Trouble += err.Error()
		}
		if err := out.Encode(a); err != nil {
			log.Fatal(err)
		}
	}
}

func open(where string) (store, error) {
	switch scheme, _, _ := strings.Cut(where, "://"); scheme {
	case "redis":
		return redisstore.Open(where, redisstore.Config{Timeout: time.Minute})
	case "postgres":
		return pgstore.Open(where, pgstore.Config{Timeout: time.Minute})
	}
	return boltstore.Open(where, boltstore.Config{})
}

func start(where string) (r *replica, err error) {
	r = &replica{}
	if r.store, err = open(where); err != nil {
		return nil, err
	}
	r.ev, err = adaptauth.New(adaptauth.Config{History: r.store, Geo: adaptauthtest.DefaultPlaces(), Policy: adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsernameAndPasswordSecondFactor,
		Rules: []adaptauth.Rule{
			{Name: "guessing", When: adaptauth.Failures{AtLeast: 10, Within: time.Hour}, Then: adaptauth.HardStop},
			{Name: "spraying", When: adaptauth.FailedUsers{AtLeast: 10, Within: time.Hour}, Then: adaptauth.HardStop},
			{Name: "remembered", When: adaptauth.TrustedDevice(time.Hour), Then: adaptauth.StepDown},
			{Name: "unusual", When: adaptauth.LoginRiskAtLeast(99), Then: adaptauth.StepUp},
		},
	}})
	if err != nil {
		return nil, err
	}
	r.guard, err = httplogin.New(httplogin.Config{Evaluator: r.ev, Logger: slog.New(slog.NewTextHandler(&r.logged, nil))})
	return r, err
}

const userAgent = "Mozilla/5.0 (X11; Linux x86_64; rv:141.0) Gecko/20100101 Firefox/141.0"

func (r *replica) do(ctx context.Context, c call) (a answer, err error) {
	switch c.Do {
	case "password", "code":
		return r.step(c)
	case "begin":
		d, err := r.ev.Begin(ctx, adaptauth.Request{UserID: c.User, IP: c.IP})
		return answer{Outcome: string(d.Status)}, errors.Join(err, d.Cause)
	case "release":
		return a, r.ev.Release(ctx, adaptauth.Request{UserID: c.User, IP: c.IP})
	case "score":
		d, err := r.ev.Evaluate(ctx, adaptauth.Request{UserID: c.User, IP: c.IP, UserAgent: userAgent})
		return answer{Score: fmt.Sprint(d.LoginRisk.Value())}, errors.Join(err, d.Cause)
	case "activity":
		a.Activity, err = r.ev.Activity(ctx, c.User)
		return a, err
	case "unlock":
		return a, r.ev.Unlock(ctx, c.User)
	case "unlock address":
		return a, r.ev.UnlockAddress(ctx, c.IP)
	case "revoke":
		return a, r.ev.RevokeDevice(ctx, c.User, c.Device)
	case "revoke all":
		return a, r.ev.RevokeDevices(ctx, c.User)
	case "forget":
		return a, r.ev.Forget(ctx, c.User)
	case "upkeep":
		if store, ok := r.store.(interface{ Prune(context.Context) error }); ok {
			err = store.Prune(ctx)
		}
		return a, errors.Join(err, r.store.CheckLedger(ctx))
	}
	return a, fmt.Errorf("there is no call %q", c.Do)
}

func (r *replica) step(c call) (a answer, err error) {
	w, req := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "https://shop.example/login", nil)
	req.RemoteAddr = netip.AddrPortFrom(c.IP, 40000).String()
	req.Header.Set("User-Agent", userAgent)
	req.Header.Set("Cookie", c.Cookie)
	check := func() (bool, error) { return c.IsRight, nil }
	if c.Do == "code" {
		a.Login, err = r.guard.SecondFactor(w, req, c.User, true, check)
	} else {
		a.Login, err = r.guard.Password(w, req, c.User, check)
	}
	a.Cookie = c.Cookie
	for _, cookie := range w.Result().Cookies() {
		a.Cookie = cookie.Name + "=" + cookie.Value
	}
	refused, isRefused := errors.AsType[*httplogin.RefusedError](err)
	switch {
	case err == nil:
		a.Outcome = "in"
	case errors.Is(err, httplogin.ErrWrong):
		a.Outcome = "wrong"
	case errors.Is(err, httplogin.ErrSecondFactor):
		a.Outcome = "code"
	case isRefused:
		a.Outcome = refused.Decision.Rule
	default:
		return a, err
	}
	return a, nil
}
