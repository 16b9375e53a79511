package helpdesk

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"html/template"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

var (
	//go:embed page.html
	layout string

	//go:embed account.html
	accountLayout string

	//go:embed page.css
	style string
)

// Other people's text goes through "text", since escaping for HTML leaves in what is invisible or reorders a line.
var pageTemplate = template.Must(template.New("page").Funcs(template.FuncMap{
	"style":    func() template.CSS { return template.CSS(style) },
	"text":     safetext.Line,
	"plural":   safetext.Plural,
	"capital":  capital,
	"client":   clientName,
	"location": locationName,
	"source":   sourceName,
	"methods":  methodNames,
	"method":   func(m adaptauth.Method) string { return string(cmp.Or(m, adaptauth.MethodPassword)) },
	"join":     strings.Join,
}).Parse(layout + accountLayout))

var styleDigest = sha256.Sum256([]byte(style))

func setHeaders(h http.Header) {
	h.Set("Content-Security-Policy", "default-src 'none'; style-src 'sha256-"+base64.StdEncoding.EncodeToString(styleDigest[:])+
		"'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'")
	h.Set("Cache-Control", "no-store")
	h.Set("X-Frame-Options", "DENY")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Cross-Origin-Opener-Policy", "same-origin")
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
	h.Set("Referrer-Policy", "same-origin") // with no-referrer, a form over plain HTTP would send no Origin to check
}

// A page is all that the templates are given.
type page struct {
	clock
	status int

	Agent    string
	User, IP string // as they were typed
	Site     site
	Notice   string
	Problem  *problem
	Account  *account
	Question *question
}

type site struct {
	IsKnown, IsWatched bool
	AttackSince        time.Time
}

type problem struct{ Title, Detail string }

func (p *page) refuse(reason string) {
	p.status, p.Problem = http.StatusBadRequest, &problem{"Nothing was done", reason}
}

// Link returns the user's page, with more keys and values. It is only a query, so it holds under any path.
func (p *page) Link(pairs ...string) string {
	query := url.Values{"user": {p.User}}
	if p.IP != "" {
		query.Set("ip", p.IP)
	}
	for pair := range slices.Chunk(pairs, 2) {
		query.Set(pair[0], pair[1])
	}
	return "?" + query.Encode()
}

// write sends nothing if it fails, since half a page could pass for an account with nothing wrong.
func (p *page) write(w http.ResponseWriter) error {
	var html bytes.Buffer
	if err := pageTemplate.Execute(&html, p); err != nil {
		return err
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(p.status)
	_, _ = html.WriteTo(w) // the agent may have gone
	return nil
}

// A clock words times as they are seen from one moment, and in its zone.
type clock struct{ now time.Time }

// At gives a time such as "2 Jan 15:04 UTC".
func (c clock) At(t time.Time) string {
	if t = t.In(c.now.Location()); t.Year() != c.now.Year() {
		return t.Format("2 Jan 2006 15:04 MST")
	}
	return t.Format("2 Jan 15:04 MST")
}

// Ago gives a time such as "12 min ago".
func (c clock) Ago(t time.Time) string {
	switch age := c.now.Sub(t); {
	case age < time.Minute:
		return "just now"
	case age < 2*time.Hour:
		return safetext.Duration(age) + " ago"
	default:
		return safetext.Duration(age.Round(time.Hour)) + " ago"
	}
}

// End gives a time such as "in 12 min, at 15:04 UTC". The minute is rounded up, so that the user does not try too soon.
func (c clock) End(t time.Time) string {
	return "in " + safetext.Duration(max(t.Sub(c.now), 0)) + ", at " + strings.TrimPrefix(c.At(t.Add(time.Minute-1)), c.now.Format("2 Jan "))
}

func capital(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	return string(unicode.ToUpper(first)) + text[size:]
}

func methodNames(methods []adaptauth.Method) string {
	var names []string
	for _, m := range methods {
		names = append(names, string(m))
	}
	last := len(names) - 1
	return safetext.JoinGiven(" and ", strings.Join(names[:last], ", "), names[last])
}
