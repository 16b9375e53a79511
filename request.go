package adaptauth

import (
	"context"
	"fmt"
	"net/netip"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/adaptauth/adaptauth/internal/address"
	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/token"
)

// Every store can hold these years to the microsecond.
var (
	earliestTime = time.Date(1970, time.January, 1, 0, 0, 0, 0, time.UTC)
	latestTime   = time.Date(2200, time.January, 1, 0, 0, 0, 0, time.UTC)
)

const maxUserAgent, maxDevice, maxApplication, maxGuess = 512, 1024, 512, 64

// A Request is one step of a login.
type Request struct {
	// UserID is up to 1 KiB of UTF-8, with no control characters. It is required for a password and
	// a code. With other methods it may be empty, because the user of a passkey, say, is not known
	// before the check. Such attempts are counted by their address.
	UserID string

	// IP is the client's address. It is required if any rule reads it, and to
	// record a login or a failure.
	IP netip.Addr

	// Time is when the login happens. Zero means now.
	Time time.Time

	// Profile, if not nil, is used instead of looking the user up in the [Directory].
	Profile *Profile

	// UserAgent is the client's User-Agent header. It is cut at 512 bytes.
	UserAgent string

	// Device is the token that the client keeps in a cookie or a keychain. Pass the last
	// [Result.Token], or a random value of your own of up to 1 KiB. Never pass a fingerprint.
	// Anybody who has the token is treated as that device, so keep it secret. A placeholder such as
	// "null" or "0" counts as no token.
	Device string

	// BoundKey identifies a key that the client has just proved it holds, as a browser does with
	// package dbsc. Set it only after you have verified that proof. A login binds its device to the
	// key, and later requests without the key count as an unknown device.
	BoundKey string

	// Application names what is being logged in to, in up to 512 bytes.
	Application string

	// SecondFactor says that this step is a second factor. If Method is empty, the step's method is
	// [MethodCode]. [Evaluator.Try] makes the device trusted only with [Step.Remember]. For
	// [Evaluator.RecordAccess], it says that the login passed a second factor, and the device
	// always becomes trusted.
	SecondFactor bool

	// Method is what the step checks or sends. Empty means a password.
	Method Method

	// Guess lets a repeated wrong password count as one failure. It is up to 64 bytes that are
	// equal for equal passwords, and differ for different ones. [Evaluator.Try] computes it from
	// [Step.Password]. Never put the password itself here. Methods other than the password ignore
	// it.
	Guess string

	// CaptchaPassed says that you have verified a CAPTCHA that came with this attempt.
	CaptchaPassed bool

	// Sending says that the request asks whether something may be sent, and checks
	// nothing. It needs a Method. [Step.Send] sets it.
	Sending bool

	// Facts, if not nil, are what your service knows about the login.
	Facts *Facts
}

// A RequestError says why a [Request] is invalid. Nothing was decided or stored.
type RequestError struct {
	Field  RequestField
	Reason string
}

func (e *RequestError) Error() string {
	return fmt.Sprintf("adaptauth: bad request: %s %s", e.Field, e.Reason)
}

// A RequestField names a part of a [Request].
type RequestField string

// The fields that a [RequestError] can name.
const (
	FieldUserID      RequestField = "user ID"
	FieldIP          RequestField = "IP address"
	FieldTime        RequestField = "time"
	FieldProfile     RequestField = "profile"
	FieldDevice      RequestField = "device"
	FieldApplication RequestField = "application"
	FieldMethod      RequestField = "method"
	FieldGuess       RequestField = "guess"
	FieldFacts       RequestField = "facts"
	FieldLogin       RequestField = "login ID"
	FieldChange      RequestField = "change"
	FieldTicket      RequestField = "ticket"
)

func errNobody() error { return &RequestError{FieldUserID, "is empty, and a login needs one"} }

// NormalizeID is the default for [Config.Normalize]. It folds letter case,
// applies Unicode form NFKC and trims outer spaces, so that "Bob", "BOB" and
// " bob " are one user. With the default, an [Evaluator] also ignores repeated
// spaces and invisible characters, as directories do.
func NormalizeID(id string) string { return naming.Fold(id) }

// storedIDs returns the IDs that a user's history is kept under. The second, if
// there is one, is the plain [NormalizeID] form, which is part of the stored format.
func storedIDs(user naming.User) []string {
	if user.Normal == user.ID {
		return []string{user.ID}
	}
	return []string{user.ID, user.Normal}
}

// newFacts checks a request, and puts it in the form that rules, sources and observers see.
func (e *Evaluator) newFacts(ctx context.Context, s *setup, req Request, needsIP bool) (*facts, error) {
	user, err := s.scheme.User(req.UserID)
	if req.UserID == "" && req.Method.canNameNobody() {
		user, err = naming.User{}, nil
	}
	if err != nil {
		return nil, &RequestError{FieldUserID, err.Error()}
	}
	isLive := req.Time.IsZero()
	if isLive {
		req.Time = e.now()
	}
	if err := req.check(needsIP); err != nil {
		return nil, err
	}
	if req.Facts != nil {
		if err := req.Facts.check(s); err != nil {
			return nil, &RequestError{FieldFacts, err.Error()}
		}
	}
	f, _ := factsPool.Get().(*facts)
	f.setup, f.ctx, f.req, f.user, f.isLive = s, ctx, req, user, isLive
	f.req.UserID = user.ID
	f.req.UserAgent = strings.TrimSpace(safetext.Cut(req.UserAgent, maxUserAgent))
	f.req.Device = token.Pick(req.UserID, strings.TrimSpace(req.Device))
	if req.Guess != "" && (!req.Method.isPassword() || token.IsPlaceholder(req.Guess)) {
		f.req.Guess = "" // a placeholder would make all guesses one
	}
	f.req.Application = strings.TrimSpace(req.Application)
	f.req.IP = address.Client(req.IP)
	if given := address.Clean(req.IP); given != f.req.IP {
		f.wrappedIP = given
	}
	return f, nil
}

// asStep returns the request as one step of a login. If a second factor that names no
// method counted as a password, a right password would clear its failures.
func (req Request) asStep() Request {
	if req.SecondFactor && req.Method == "" && !req.Sending {
		req.Method = MethodCode
	}
	return req
}

// storedFacts is newFacts for a call that is about what is stored for a user, and not about a login.
func (e *Evaluator) storedFacts(ctx context.Context, userID string) (*facts, error) {
	s := e.current.Load()
	user, err := s.scheme.Stored(userID)
	if err != nil {
		return nil, &RequestError{FieldUserID, err.Error()}
	}
	return &facts{setup: s, ctx: ctx, user: user, req: Request{UserID: user.ID, Time: e.now()}}, nil
}

func (req *Request) check(needsIP bool) error {
	if req.Method != "" {
		if err := naming.CheckWord(string(req.Method)); err != nil {
			return &RequestError{FieldMethod, err.Error()}
		}
	}
	switch {
	case req.Sending && req.Method.isPassword():
		return &RequestError{FieldMethod, `must name what is sent, such as "sms", or no rule can limit it`}
	case len(req.Guess) > maxGuess:
		return &RequestError{FieldGuess, fmt.Sprintf("is longer than %d bytes", maxGuess)}
	case req.Guess != "" && (!utf8.ValidString(req.Guess) || strings.ContainsFunc(req.Guess, unicode.IsControl)):
		return &RequestError{FieldGuess, "is not UTF-8 without control characters"}
	case needsIP && !req.IP.IsValid():
		return &RequestError{FieldIP, "is missing"}
	case req.Time.Before(earliestTime) || !req.Time.Before(latestTime):
		return &RequestError{FieldTime, fmt.Sprintf("is in the year %d, outside 1970 to 2199", req.Time.UTC().Year())}
	case len(req.Device) > maxDevice:
		return &RequestError{FieldDevice, fmt.Sprintf("is longer than %d bytes", maxDevice)}
	case len(req.Application) > maxApplication:
		return &RequestError{FieldApplication, fmt.Sprintf("is longer than %d bytes", maxApplication)}
	case !utf8.ValidString(req.Application):
		return &RequestError{FieldApplication, "is not valid UTF-8"}
	case req.Profile == nil:
		return nil
	}
	if err := req.Profile.Risk.check(); err != nil {
		return &RequestError{FieldProfile, err.Error()}
	}
	return nil
}
