// Appservice is a JSON login for clients that keep no cookies: a native app, or a
// page on another origin. The device's token travels in one header, and the proof
// that catches a copied session in another.
//
//	go run -C examples/appservice .
//
// It serves the API on one port, and a page that uses it on another. Read service.go
// first, and then page/client.js, which is all that a client has to do.
//
// In a copy, serve HTTPS, list your proxies in the Configs of the Guard and the Watch,
// give them a key and a store that outlive the process, and replace accounts.go and tickets.go.
package main

import (
	"crypto/rand"
	"embed"
	"flag"
	"fmt"
	"io/fs"
	"log"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"time"

	"golang.org/x/crypto/bcrypt"
)

const demoUser, demoPassword = "ann", "correct horse"

//go:embed page
var embedded embed.FS

func main() {
	port := flag.Int("port", 8080, "the port of the API; 0 picks a free one")
	flag.Parse()

	api, page := listen(*port), listen(0)
	apiURL, pageURL := "http://"+api.Addr().String(), "http://"+page.Addr().String()
	users, err := newAccounts(bcrypt.DefaultCost, map[string]string{demoUser: demoPassword})
	if err != nil {
		log.Fatal(err)
	}
	handler, err := newService(config{
		origin: pageURL, key: []byte(rand.Text()), accounts: users, logger: slog.Default(), now: time.Now,
		sendCode: func(user, code string) error {
			log.Printf("a text to %s: your code is %s", user, code)
			return nil
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	log.Printf("the API is at %s; open %s, and sign in as %s with %q", apiURL, pageURL, demoUser, demoPassword)
	go serve(page, newPage(apiURL))
	serve(api, handler)
}

// listen stays on loopback, because the demo's password is no secret.
func listen(port int) net.Listener {
	listener, err := net.Listen("tcp", net.JoinHostPort("127.0.0.1", strconv.Itoa(port)))
	if err != nil {
		log.Fatalf("%v; choose another port with -port", err)
	}
	return listener
}

func serve(listener net.Listener, handler http.Handler) {
	server := &http.Server{Handler: handler, ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second}
	log.Fatal(server.Serve(listener))
}

// newPage stands in for wherever your front end is hosted.
func newPage(apiURL string) http.Handler {
	files, _ := fs.Sub(embedded, "page") // it fails only for a malformed name
	mux := http.NewServeMux()
	mux.Handle("GET /", http.FileServerFS(files))
	mux.HandleFunc("GET /config.js", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/javascript")
		fmt.Fprintf(w, "export const api = %q;\n", apiURL)
	})
	return mux
}
