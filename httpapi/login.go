package httpapi

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/wire"
)

// A login is all that is taken from a body. A caller cannot supply groups, a score or a time.
type login struct {
	adaptauth.Request
	attempt bool
	send    bool // asks whether a text or a mail may be sent
	domain  string
	prefix  string // of every key but user_id

	// These are faults in keys that SecureAuth's protocol does not have: one of the
	// clientKeys or a switch, and one of the stepKeys. A key with a fault is not read.
	oddKey, oddStepKey error
}

// parseDecision reads a body that has its details under "parameters".
func parseDecision(body []byte) (login, error) {
	top, err := parseBody(body)
	if err != nil {
		return login{}, err
	}
	details, err := top.object("parameters")
	if err != nil {
		return login{}, err
	}
	l, err := readLogin(top, details)
	attempt, oddKey := details.flag("attempt")
	l.attempt = attempt
	l.oddKey = cmp.Or(l.oddKey, oddKey, misplaced(top, details, "in parameters", clientKeys("attempt")))
	l.oddStepKey = cmp.Or(l.oddStepKey, l.readSend(details), misplaced(top, details, "in parameters", stepKeys("send")))
	return l, err
}

// readSend insists on a method, without which the rule that limits what is sent would not fire.
func (l *login) readSend(details object) error {
	send, err := details.flag("send")
	if send && cmp.Or(l.Method, adaptauth.MethodPassword) == adaptauth.MethodPassword {
		return fmt.Errorf(`%ssend needs a method of its own, such as "sms"`, details.prefix)
	}
	l.send = send
	return err
}

// parseOutcome reads the body of an access.
func parseOutcome(body []byte) (login, error) {
	top, err := parseBody(body)
	if err != nil {
		return login{}, err
	}
	l, err := readLogin(top, top)
	secondFactor, oddKey := top.flag("second_factor")
	l.SecondFactor = secondFactor
	l.send, _ = top.flag("send_failed")
	parameters, _ := top.object("parameters") // the protocol has none here, so it may be anything
	l.oddKey = cmp.Or(l.oddKey, oddKey, misplaced(parameters, top, "beside user_id", clientKeys("second_factor")))
	l.oddStepKey = cmp.Or(l.oddStepKey, misplaced(parameters, top, "beside user_id", stepKeys()))
	return l, err
}

// parseAttemptsEnd reads the body of a failure or a release. The attempt began with a body
// that has no second_factor, so without a method it was a password, and it must end as one.
func parseAttemptsEnd(body []byte) (login, error) {
	l, err := parseOutcome(body)
	if l.SecondFactor && l.Method == "" {
		l.Method = adaptauth.MethodPassword
	}
	return l, err
}

func readLogin(top, details object) (login, error) {
	l := login{prefix: details.prefix}
	var faults [2]error
	l.UserID, faults[0] = top.text("user_id")
	l.IP, faults[1] = details.address("ip_address")
	l.domain, _ = top.text("domain") // it is only ever logged
	var oddKeys [3]error
	l.UserAgent, oddKeys[0] = details.text("user_agent")
	l.Device, oddKeys[1] = details.text("device")
	l.Application, oddKeys[2] = details.text("application")
	l.oddKey = cmp.Or(oddKeys[:]...)
	l.oddStepKey = l.readStep(details)
	return l, cmp.Or(faults[:]...)
}

func (l *login) readStep(details object) error {
	var faults [4]error
	var method string
	method, faults[0] = details.text("method")
	l.Method = adaptauth.Method(method)
	l.Guess, faults[1] = details.text("guess")
	l.CaptchaPassed, faults[2] = details.flag("captcha_passed")
	l.Facts, faults[3] = readFacts(details)
	return cmp.Or(faults[:]...)
}

func readFacts(details object) (*adaptauth.Facts, error) {
	if details.member("fact").IsObject() { // as a policy spells its condition
		return nil, fmt.Errorf(`%sfact is not a key; did you mean "facts"?`, details.prefix)
	}
	given, err := details.object("facts")
	if err != nil || !given.IsObject() {
		return nil, err
	}
	var facts wire.Facts[adaptauth.FactName]
	if err := facts.UnmarshalJSON([]byte(given.Raw)); err != nil {
		return nil, fmt.Errorf("%sfacts %w", details.prefix, err)
	}
	return (*adaptauth.Facts)(&facts), nil
}

// blame words a refused request in the body's terms. It returns nil unless the body was at fault.
func (l login) blame(err error) error {
	refused, ok := errors.AsType[*adaptauth.RequestError](err)
	if !ok {
		return nil
	}
	key, inBody := keyOf[refused.Field]
	if !inBody {
		return nil
	}
	if refused.Field != adaptauth.FieldUserID {
		key = l.prefix + key
	}
	return fmt.Errorf("%s %s", key, refused.Reason)
}
