package captcha_test

import (
	"log"
	"net/http"
	"net/netip"
	"os"

	"github.com/adaptauth/adaptauth/captcha"
)

func Example() {
	verifier, err := captcha.New(captcha.Config{
		Provider:  captcha.Turnstile,
		Secret:    os.Getenv("TURNSTILE_SECRET"),
		Hostnames: []string{"login.example.com"},
		Action:    "login",
	})
	if err != nil {
		log.Fatal(err)
	}
	http.HandleFunc("POST /login", func(w http.ResponseWriter, r *http.Request) {
		client, _ := netip.ParseAddrPort(r.RemoteAddr)
		passed, err := verifier.Verify(r.Context(), r.PostFormValue("cf-turnstile-response"), client.Addr())
		switch {
		case err != nil:
			log.Print(err)
			http.Error(w, "Please try again later.", http.StatusServiceUnavailable)
		case !passed:
			http.Error(w, "Please solve the CAPTCHA.", http.StatusForbidden)
		}
	})
}
