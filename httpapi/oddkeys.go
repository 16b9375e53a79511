package httpapi

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/policy"
)

// A client may send a key that we have added with a meaning of its own, since the
// protocol ignores unknown keys. So a fault in such a key refuses the request only
// under a policy that was written with the key in mind.

// clientKeys describe the client. A body also has one switch.
func clientKeys(switchKey string) []string {
	return []string{"user_agent", "device", "application", switchKey}
}

// stepKeys describe the step of the login.
func stepKeys(more ...string) []string {
	return append(more, "method", "guess", "captcha_passed", "facts")
}

// Any condition that is not listed is taken to read the keys, so that a new one cannot quietly miss.
var (
	// blindToClientKeys decide alike if such a key is ignored.
	blindToClientKeys = []policy.Name{
		policy.NameIP, policy.NamePrivateIP, policy.NameThreatAtLeast, policy.NameThreatCategory,
		policy.NameCountry, policy.NameRegion, policy.NameContinent, policy.NameUnlocated, policy.NameASN,
		policy.NameTravel, policy.NameNewCountry, policy.NameNewNetwork,
		policy.NameUser, policy.NameGroup, policy.NameAttribute, policy.NameRiskAtLeast, policy.NameRiskUnknown,
		policy.NameLocalTime, policy.NameFunc,
	}

	// needNoStepKeys are no laxer if such a key is ignored: the step is then a
	// password, a guess of its own, and has passed no CAPTCHA.
	needNoStepKeys = slices.Concat(blindToClientKeys, []policy.Name{
		policy.NameApplication, policy.NameFailures, policy.NameFailedUsers,
		policy.NameKnownDevice, policy.NameTrustedDevice, policy.NameLoginRiskAtLeast,
	})
)

// misplaced finds an added key that is only where the other endpoints have it.
func misplaced(wrong, right object, place string, keys []string) error {
	for _, key := range keys {
		if wrong.member(key).String() != "" && !right.member(key).Exists() {
			return fmt.Errorf("%s%s belongs %s", wrong.prefix, key, place)
		}
	}
	return nil
}

func (h *handler) policyHasOnly(conditions []policy.Name) bool {
	isOther := func(name adaptauth.ConditionName) bool { return !slices.Contains(conditions, policy.Name(name)) }
	return !slices.ContainsFunc(h.evaluator.Conditions(), isOther)
}

// refuseOddKey lets an odd key pass, like any unknown one, under a policy that has no use for such keys.
func (h *handler) refuseOddKey(l login) error {
	if l.oddKey == nil || h.policyHasOnly(blindToClientKeys) {
		return nil
	}
	return l.oddKey
}

type evaluatorCall func(context.Context, adaptauth.Request) error

// submit makes the call, without any of the stepKeys that has a fault and can be
// ignored. It returns the body's fault, or else the call's error.
func (h *handler) submit(ctx context.Context, l login, call evaluatorCall) (fault, err error) {
	if l.oddStepKey != nil {
		if !h.ignore(ctx, l.oddStepKey) {
			return l.oddStepKey, nil
		}
		l.Guess = "" // the fault may be in the method, and a code that is repeated counts each time
	}
	for {
		err := call(ctx, l.Request)
		fault := l.blame(err)
		if fault == nil {
			return nil, err
		}
		if !l.dropStepKey(err) || !h.ignore(ctx, fault) { // a refused request has changed nothing
			return fault, nil
		}
	}
}

// dropStepKey clears the one that was refused, and reports whether there was one.
func (l *login) dropStepKey(err error) bool {
	before := l.Request
	if refused, ok := errors.AsType[*adaptauth.RequestError](err); ok {
		switch refused.Field {
		case adaptauth.FieldMethod:
			l.Method, l.Guess = "", ""
		case adaptauth.FieldGuess:
			l.Guess = ""
		case adaptauth.FieldFacts:
			l.Facts = nil
		}
	}
	return l.Request != before
}

// ignore reports whether the policy can do without one of the stepKeys, and if so tells the operator.
func (h *handler) ignore(ctx context.Context, fault error) bool {
	if !h.policyHasOnly(needNoStepKeys) {
		return false
	}
	if unlogged, admitted := h.ignored.Admit(h.now()); admitted {
		h.logger.WarnContext(ctx, "key ignored", "reason", fault.Error(), "unlogged", unlogged)
	}
	return true
}
