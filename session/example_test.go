package session_test

import (
	"crypto/rand"
	"fmt"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/httplogin"
	"github.com/adaptauth/adaptauth/session"
)

func Example() {
	ev, err := adaptauth.New(adaptauth.Config{Policy: adaptauth.Policy{Workflow: adaptauth.WorkflowUsernamePassword}})
	if err != nil {
		log.Fatal(err)
	}
	watch, err := session.New(session.Config{Evaluator: ev, Keys: [][]byte{[]byte(rand.Text())}}) // the same on every replica
	if err != nil {
		log.Fatal(err)
	}
	guard, err := httplogin.New(httplogin.Config{Evaluator: ev, Logger: slog.Default(), Sessions: watch})
	if err != nil {
		log.Fatal(err)
	}

	// The reply to a login sets the first proof. Keep the login's ID in your own session.
	loginReply := httptest.NewRecorder()
	form := httptest.NewRequest(http.MethodPost, "https://shop.example/login", nil)
	login, err := guard.Password(loginReply, form, "ann", func() (bool, error) { return true, nil })
	if err != nil {
		log.Fatal(err)
	}

	pages := watch.Middleware(session.Hooks{
		Current: func(*http.Request) (string, adaptauth.LoginID) { return "ann", login.ID }, // read these from your session
		Ended: func(_ http.ResponseWriter, _ *http.Request, result session.Result) {
			fmt.Println("ended:", result.Reason) // clear your cookie, and redirect to the login form
		},
	}, http.HandlerFunc(func(http.ResponseWriter, *http.Request) { fmt.Println("served") }))

	visit := func(cookies []*http.Cookie) {
		r := httptest.NewRequest(http.MethodGet, "https://shop.example/", nil)
		for _, cookie := range cookies {
			r.AddCookie(cookie)
		}
		pages.ServeHTTP(httptest.NewRecorder(), r)
	}
	visit(nil) // a client that has her session, and not its proof
	visit(loginReply.Result().Cookies())

	if err := ev.EndSession(form.Context(), "ann", login.ID); err != nil { // she logs out
		log.Fatal(err)
	}
	visit(loginReply.Result().Cookies())
	// Output:
	// ended: no_proof
	// served
	// ended: revoked
}
