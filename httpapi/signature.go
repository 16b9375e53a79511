package httpapi

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"
)

const (
	headerExtDate   = "X-Sa-Ext-Date"
	headerDate      = "X-Sa-Date"
	headerSignature = "X-Sa-Signature"

	millisecondDate = "Mon, 02 Jan 2006 15:04:05.000 GMT"
	maxSkew         = 5 * time.Minute
)

var (
	errUnsigned = errors.New("the Authorization header is missing or malformed")
	errNoDate   = errors.New("the date header is missing or malformed")
	errSkew     = errors.New("the date is more than 5 minutes off")
	errForged   = errors.New("the app ID or the signature is wrong")
)

type mac [sha256.Size]byte

type key struct {
	appID   string
	secret  []byte
	isAdmin bool
}

// sum is the HMAC of each of lines with a line end, then body.
func (k *key) sum(body []byte, lines ...string) mac {
	text := make([]byte, 0, 256+len(body))
	for _, line := range lines {
		text = append(append(text, line...), '\n')
	}
	h := hmac.New(sha256.New, k.secret)
	h.Write(append(text, body...))
	return mac(h.Sum(text[:0]))
}

func (k *key) replySignature(date string, body []byte) string {
	sum := k.sum(body, date, k.appID)
	return base64.StdEncoding.EncodeToString(sum[:])
}

func (k *key) signReply(header http.Header, body []byte, now time.Time) {
	date := now.UTC().Format(http.TimeFormat)
	header.Set(headerDate, date)
	header.Set(headerSignature, k.replySignature(date, body))
}

// A signature is one that has been verified.
type signature struct {
	key  *key
	mac  mac
	date time.Time // the one that was signed
}

// strangerKeys makes an unknown app ID take as long to refuse as a known one.
var strangerKeys = []*key{{secret: make([]byte, sha256.Size)}}

func (h *handler) authenticate(c *call) (signature, error) {
	appID, encoded, _ := c.BasicAuth()
	given, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil || len(given) == 0 {
		return signature{}, errUnsigned
	}
	dateText := requestDate(c.Header)
	date, err := time.Parse(http.TimeFormat, dateText) // takes a fraction too
	if err != nil {
		return signature{}, errNoDate
	}
	if h.now().Sub(date).Abs() > maxSkew {
		return signature{}, errSkew
	}
	keys, known := h.keys[appID]
	if !known {
		keys = strangerKeys
	}
	path := sentPath(c.Request)
	for range 2 {
		for _, k := range keys {
			if sum := k.sum(c.body, c.Method, dateText, appID, path); hmac.Equal(sum[:], given) && known {
				return signature{k, sum, date}, nil
			}
		}
		// The vendor's Go client reads its clock twice, so it can sign the second before its header.
		date = date.Add(-time.Second)
		dateText = date.Format(http.TimeFormat)
	}
	return signature{}, errForged
}

func requestDate(header http.Header) string {
	return cmp.Or(header.Get(headerExtDate), header.Get(headerDate), header.Get("Date"))
}

// sentPath is the path as the client sent it. http.StripPrefix changes URL, but not RequestURI.
func sentPath(r *http.Request) string {
	if strings.HasPrefix(r.RequestURI, "/") {
		path, _, _ := strings.Cut(r.RequestURI, "?")
		return path
	}
	if absolute, err := url.ParseRequestURI(r.RequestURI); err == nil {
		return absolute.EscapedPath()
	}
	return r.URL.EscapedPath()
}
