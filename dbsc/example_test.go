package dbsc_test

import (
	"crypto/rand"
	"fmt"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/dbsc"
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
	mux := http.NewServeMux() // your site, whose pages are behind watch.Middleware

	binder, err := dbsc.New(dbsc.Config{Watch: watch, Logger: slog.Default()})
	if err != nil {
		log.Fatal(err)
	}
	guard, err := httplogin.New(httplogin.Config{Evaluator: ev, Logger: slog.Default(), Sessions: binder})
	if err != nil {
		log.Fatal(err)
	}
	handler := binder.Handler(mux) // serve this over HTTPS

	mux.HandleFunc("POST /login", func(w http.ResponseWriter, r *http.Request) {
		if _, err := guard.Password(w, r, "ann", func() (bool, error) { return true, nil }); err != nil {
			log.Fatal(err)
		}
	})
	reply := httptest.NewRecorder()
	handler.ServeHTTP(reply, httptest.NewRequest(http.MethodPost, "https://shop.example/login", nil))
	invitation, _, _ := strings.Cut(reply.Header().Get("Secure-Session-Registration"), ";challenge")
	fmt.Println(invitation)
	// Output: (ES256 RS256);path="/.adaptauth/dbsc"
}
