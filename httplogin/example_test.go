package httplogin_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"os"
	"time"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/httplogin"
	"github.com/adaptauth/adaptauth/policyfile"
)

func Example() {
	const policyPath = "../examples/guide/first.yaml"
	key := []byte(rand.Text() + rand.Text()) // a real service reads it from its secrets

	policy, err := policyfile.Load(policyPath)
	if err != nil {
		log.Fatal(err)
	}
	ev, err := adaptauth.New(adaptauth.Config{Policy: policy})
	if err != nil {
		log.Fatal(err)
	}
	guard, err := httplogin.New(httplogin.Config{Evaluator: ev, Logger: slog.Default(), Key: key})
	if err != nil {
		log.Fatal(err)
	}
	app := &app{guard: guard}

	mux := http.NewServeMux()
	mux.HandleFunc("POST /login", app.password)
	mux.HandleFunc("POST /code", app.code)
	server := httptest.NewServer(http.NewCrossOriginProtection().Handler(mux))
	defer server.Close()

	jar, _ := cookiejar.New(nil)
	browser := &http.Client{Jar: jar}
	post(browser, server.URL+"/login", "user=ann&password=guess")
	post(browser, server.URL+"/login", "user=ann&password=secret")
	post(browser, server.URL+"/code", "code=123456&remember=on")
	post(browser, server.URL+"/login", "user=ann&password=secret")
	// Output:
	// Those details are not right.
	// Enter your code.
	// Welcome, ann.
	// Welcome, ann.
}

func (a *app) password(w http.ResponseWriter, r *http.Request) {
	user, password := r.PostFormValue("user"), r.PostFormValue("password")
	_, err := a.guard.Try(w, r, httplogin.Step{UserID: user, Password: password, Check: a.passwordCheck(user, password)})
	a.answer(w, user, err)
}

func (a *app) code(w http.ResponseWriter, r *http.Request) {
	user, err := a.guard.Waiting(r) // the user whose password was right
	if err == nil {
		_, err = a.guard.Try(w, r, httplogin.Step{
			UserID: user, Method: adaptauth.MethodCode, SecondFactor: true,
			Remember: r.PostFormValue("remember") != "", Check: a.codeCheck(user, r.PostFormValue("code")),
		})
	}
	a.answer(w, user, err)
}

func (a *app) answer(w http.ResponseWriter, user string, err error) {
	switch {
	case errors.Is(err, httplogin.ErrSecondFactor):
		a.askForCode(w)
	case err != nil:
		text, status := httplogin.Message(err)
		http.Error(w, text, status)
	default:
		a.startSession(w, user)
	}
}

// The rest stands in for what your service has already. See examples/loginservice for the real thing.
type app struct{ guard *httplogin.Guard }

func (*app) passwordCheck(user, password string) func(context.Context) (bool, error) {
	return func(context.Context) (bool, error) { return user == "ann" && password == "secret", nil }
}

func (*app) codeCheck(user, code string) func(context.Context) (bool, error) {
	return func(context.Context) (bool, error) { return user == "ann" && code == "123456", nil }
}

func (*app) startSession(w http.ResponseWriter, user string) { fmt.Fprintf(w, "Welcome, %s.\n", user) }

func (*app) askForCode(w http.ResponseWriter) { fmt.Fprintln(w, "Enter your code.") }

func post(browser *http.Client, to, form string) {
	values, _ := url.ParseQuery(form)
	reply, err := browser.PostForm(to, values)
	if err != nil {
		log.Fatal(err)
	}
	defer reply.Body.Close()
	_, _ = io.Copy(os.Stdout, reply.Body)
}

func exampleEvaluator() *adaptauth.Evaluator {
	ev, err := adaptauth.New(adaptauth.Config{Policy: adaptauth.Policy{
		Workflow: adaptauth.WorkflowUsernameSecondFactorPassword,
		Rules:    []adaptauth.Rule{{When: adaptauth.TrustedDevice(30 * 24 * time.Hour), Then: adaptauth.StepDown}},
	}})
	if err != nil {
		log.Fatal(err)
	}
	return ev
}

func ExampleNew_behindAProxy() {
	ev := exampleEvaluator()
	guard, err := httplogin.New(httplogin.Config{
		Evaluator: ev,
		Logger:    slog.Default(),
		Proxies:   httplogin.Proxies{Networks: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}},
	})
	if err != nil {
		log.Fatal(err)
	}

	r := httptest.NewRequest(http.MethodPost, "/login", nil)
	r.RemoteAddr = "127.0.0.1:50000"
	r.Header.Set("X-Forwarded-For", "198.51.100.7")
	req, err := guard.Request(r, "ann")
	fmt.Println(req.IP, err)
	// Output: 198.51.100.7 <nil>
}

func ExampleNew_usersWithoutASecondFactor() {
	ev, hasNoCode := exampleEvaluator(), map[string]bool{"bob": true}
	guard, err := httplogin.New(httplogin.Config{
		Evaluator: ev,
		Logger:    slog.Default(),
		NeedsSecondFactor: func(_ context.Context, user string, d adaptauth.Decision) (bool, error) {
			return d.NeedsSecondFactor() && !hasNoCode[user], nil
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	for _, user := range []string{"ann", "bob"} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/login", nil)
		check := func(context.Context) (bool, error) { return true, nil }
		_, err := guard.Try(w, r, httplogin.Step{UserID: user, Check: check})
		fmt.Println(user, err)
	}
	// Output:
	// ann httplogin: a second factor is needed
	// bob <nil>
}
