package bench

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth/httpapi"
)

func BenchmarkHTTP(b *testing.B) {
	w := getWorld(b)
	credential := httpapi.Credential{AppID: strings.Repeat("5f", 16), AppKey: strings.Repeat("ab", 32)}
	api, err := httpapi.New(httpapi.Config{Evaluator: w.evaluator, Credentials: []httpapi.Credential{credential}})
	require.NoError(b, err)
	answer := []byte(`{"realm_workflow":"username_password","suggested_action":"password","status":"Continue","message":""}`)
	constant := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.ReadAll(r.Body)
		w.Header().Set("Content-Type", "application/json; charset=utf-8")
		_, _ = w.Write(answer)
	})

	requests := make([][]byte, min(len(w.logins), 200_000))
	for i := range requests {
		body := fmt.Sprintf(`{"user_id":%q,"parameters":{"ip_address":"%s"}}`, w.logins[i].UserID, w.logins[i].IP)
		req, err := http.NewRequest(http.MethodPost, "http://127.0.0.1/realm/api/v1/adaptauth", strings.NewReader(body))
		require.NoError(b, err)
		req.Header.Set("Content-Type", "application/json; charset=utf-8")
		require.NoError(b, credential.Sign(req))
		var wire bytes.Buffer
		require.NoError(b, req.Write(&wire))
		requests[i] = wire.Bytes()
	}
	race(b,
		contender{"signed request", load(api, requests, answer)},
		contender{"constant handler", load(constant, requests, answer)},
	).printRatio("constant handler", "signed request")
}

// load sends ready-made bytes on 16 loopback connections. It does not use
// net/http's client, whose own cost would flatter the ratio.
func load(handler http.Handler, requests [][]byte, answer []byte) func(*testing.B) {
	return func(b *testing.B) {
		server := httptest.NewServer(handler)
		defer server.Close()
		b.SetParallelism(8)
		b.ResetTimer()
		b.RunParallel(func(pb *testing.PB) {
			conn, err := net.Dial("tcp", server.Listener.Addr().String())
			if err != nil {
				b.Error(err)
				return
			}
			defer conn.Close()
			replies := bufio.NewReader(conn)
			for i := rand.IntN(len(requests)); pb.Next(); i++ {
				_, _ = conn.Write(requests[i%len(requests)]) // a failure shows in the reply
				if reply, err := replies.ReadSlice('}'); err != nil || !bytes.HasSuffix(reply, answer) {
					b.Errorf("%s: %v", reply, err)
					return
				}
			}
		})
	}
}
