// Loginservice is a whole login to copy: a password and a code, a passkey, "sign in
// with" a provider, a password reset, watched sessions, and a CAPTCHA for when a botnet comes.
//
//	go run -C examples/loginservice .
//
// Read password.go first. README.md says what to change in a copy.
package main

import (
	"context"
	"crypto/rand"
	"flag"
	"log"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"
)

func main() {
	port := flag.Int("port", 8080, "the port to listen on; 0 picks a free one")
	cert := flag.String("cert", "", "a certificate for localhost, in PEM; it turns on HTTPS, and binds sessions to the browser's key")
	key := flag.String("key", "", "the certificate's private key, in PEM")
	flag.Parse()
	if (*cert == "") != (*key == "") {
		log.Fatal("-cert and -key go together")
	}

	// Only on loopback, because the demo shows its passwords and codes to anybody.
	listener, err := net.Listen("tcp", net.JoinHostPort("127.0.0.1", strconv.Itoa(*port)))
	if err != nil {
		log.Fatalf("%v; choose another port with -port", err)
	}
	scheme := "http"
	if *cert != "" {
		scheme = "https"
	}
	origin := scheme + "://" + strings.Replace(listener.Addr().String(), "127.0.0.1", "localhost", 1)
	handler, err := newDemo(context.Background(), config{
		origin: origin, secret: []byte(rand.Text()), logger: slog.Default(), now: time.Now, bcryptCost: 12, bind: *cert != "",
	})
	if err != nil {
		log.Fatal(err)
	}
	log.Printf("open %s", origin)
	server := &http.Server{Handler: handler, ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second}
	if *cert != "" {
		log.Fatal(server.ServeTLS(listener, *cert, *key))
	}
	log.Fatal(server.Serve(listener))
}
