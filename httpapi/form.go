package httpapi

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// A form is the body of a route that is not SecureAuth's. No client has a use of its own
// for other keys there, so a key that the route does not read is a mistake, and is refused.
// Read every key, and then call err.
type form struct {
	body  object
	keys  []string // that have been read
	fault error    // the first
}

func newForm(body []byte) *form {
	parsed, err := parseBody(body)
	return &form{body: parsed, fault: err}
}

func read[T any](f *form, key string, get func(key string) (T, error)) T {
	value, err := get(key)
	f.keys, f.fault = append(f.keys, key), cmp.Or(f.fault, err)
	return value
}

func (f *form) text(key string) string { return read(f, key, f.body.text) }
func (f *form) flag(key string) bool   { return read(f, key, f.body.flag) }
func (f *form) address() netip.Addr    { return read(f, "ip_address", f.body.address) }

func (f *form) facts() *adaptauth.Facts {
	return read(f, "facts", func(string) (*adaptauth.Facts, error) { return readFacts(f.body) })
}

// required is text for a key that must not be empty.
func (f *form) required(key string) string {
	text := f.text(key)
	if text == "" {
		f.fault = cmp.Or(f.fault, errors.New(key+" is missing or empty"))
	}
	return text
}

// err names an unknown key first, since a typo also leaves a key missing.
func (f *form) err() (err error) {
	f.body.ForEach(func(key, _ gjson.Result) bool {
		isKey := func(name string) bool { return len(name) == len(key.Str) && strings.EqualFold(name, key.Str) }
		if !slices.ContainsFunc(f.keys, isKey) {
			err = safetext.Unknown("key", key.Str, f.keys)
		}
		return err == nil
	})
	return cmp.Or(err, f.fault)
}

// keyOf names the key of a form that a refused request blames.
var keyOf = map[adaptauth.RequestField]string{
	adaptauth.FieldUserID:      "user_id",
	adaptauth.FieldIP:          "ip_address",
	adaptauth.FieldDevice:      "device",
	adaptauth.FieldApplication: "application",
	adaptauth.FieldMethod:      "method",
	adaptauth.FieldGuess:       "guess",
	adaptauth.FieldFacts:       "facts",
	adaptauth.FieldLogin:       "login",
	adaptauth.FieldTicket:      "ticket",
}

// failed answers an error of the evaluator's. Only the log hears of one that is not the body's fault.
func (h *handler) failed(c *call, err error) reply {
	if refused, ok := errors.AsType[*adaptauth.RequestError](err); ok {
		return invalid(http.StatusBadRequest, cmp.Or(keyOf[refused.Field], "the "+string(refused.Field))+" "+refused.Reason)
	}
	h.logger.ErrorContext(c.Context(), "request failed", "path", loggable(sentPath(c.Request)), "error", err)
	return invalid(http.StatusInternalServerError, "The request could not be processed.")
}

func badRequest(fault error) reply { return invalid(http.StatusBadRequest, fault.Error()) }

// success returns a reply whose body is not in SecureAuth's form.
func success[T any](body T) reply {
	encoded, err := json.Marshal(body)
	if err != nil {
		return invalid(http.StatusInternalServerError, "The reply could not be encoded.")
	}
	return reply{code: http.StatusOK, encoded: safetext.JSON(encoded)}
}
