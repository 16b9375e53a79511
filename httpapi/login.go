package httpapi

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/adaptauth/adaptauth"
)

// A login is all that is taken from a body. A caller cannot supply groups, a score or a time.
type login struct {
	adaptauth.Request
	attempt bool
	domain  string
	prefix  string // of every key but user_id

	// oddKey is the fault of a key that SecureAuth's protocol does not have. Its
	// clients may send such keys with a meaning of their own.
	oddKey error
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
	l.oddKey = cmp.Or(l.oddKey, oddKey, misplaced(top, details, "attempt", "in parameters"))
	return l, err
}

// parseOutcome reads the body of an access or a failure.
func parseOutcome(body []byte) (login, error) {
	top, err := parseBody(body)
	if err != nil {
		return login{}, err
	}
	l, err := readLogin(top, top)
	secondFactor, oddKey := top.flag("second_factor")
	l.SecondFactor = secondFactor
	parameters, _ := top.object("parameters") // the protocol has none here, so it may be anything
	l.oddKey = cmp.Or(l.oddKey, oddKey, misplaced(parameters, top, "second_factor", "beside user_id"))
	return l, err
}

// misplaced finds an added key that is only where the other endpoints have it.
// A body has the details of the client, and one switch.
func misplaced(wrong, right object, switchKey, place string) error {
	for _, key := range []string{"user_agent", "device", "application", switchKey} {
		if wrong.member(key).String() != "" && !right.member(key).Exists() {
			return fmt.Errorf("%s%s belongs %s", wrong.prefix, key, place)
		}
	}
	return nil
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
	return l, cmp.Or(faults[:]...)
}

// blindToAddedKeys are the conditions that decide alike if such a key is ignored.
// Any other is taken to read it, so that a new condition cannot quietly miss.
var blindToAddedKeys = []adaptauth.ConditionName{
	"ip", "private_ip", "threat_at_least", "threat_category", "country", "region", "continent", "unlocated", "asn",
	"travel", "new_country", "new_network", "user", "group", "attribute", "risk_at_least", "risk_unknown", "time", "func",
}

// refuseOddKey lets an odd key pass, like any unknown one, under a policy that has no use for such keys.
func (h *handler) refuseOddKey(l login) error {
	reads := func(name adaptauth.ConditionName) bool { return !slices.Contains(blindToAddedKeys, name) }
	if l.oddKey != nil && slices.ContainsFunc(h.evaluator.Conditions(), reads) {
		return l.oddKey
	}
	return nil
}

// blame words a refused request in the body's terms. It returns nil unless the body was at fault.
func (l login) blame(err error) error {
	refused, ok := errors.AsType[*adaptauth.RequestError](err)
	if !ok {
		return nil
	}
	key, inBody := map[adaptauth.RequestField]string{
		adaptauth.FieldUserID:      "user_id",
		adaptauth.FieldIP:          l.prefix + "ip_address",
		adaptauth.FieldDevice:      l.prefix + "device",
		adaptauth.FieldApplication: l.prefix + "application",
	}[refused.Field]
	if !inBody {
		return nil
	}
	return fmt.Errorf("%s %s", key, refused.Reason)
}
