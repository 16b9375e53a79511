// Package provider knows the login logs of identity providers and servers.
//
// To add one, write a [Format] and list it in structured or plain. How its
// events are packed (CSV, JSON lines, arrays, pages) is the reader's concern.
package provider

import (
	"fmt"
	"strings"

	"github.com/adaptauth/adaptauth/internal/safetext"
)

// A Format is one provider's log.
type Format struct {
	Name string

	// A log of JSON objects or table rows has these two. Is sees only the header of a table.
	Is   func(Event) bool
	Read func(Event) Record

	// A log of plain lines has this, which also says whether the line is its own.
	readLine func(*textLine) (Record, bool)

	// The likely reasons for a log that holds only failures, or no login at all.
	IfNoSuccess, IfNoLogin string

	// AmongOthers says that the program writes records of other shapes to the same file.
	AmongOthers bool

	// NoLoginsIn is in the names of files that look like this format and hold no logins.
	NoLoginsIn string
}

// HasOthers reports whether objects of no known form are to be expected in the format's files.
func (f *Format) HasOthers() bool { return f.AmongOthers || f.readLine != nil }

var (
	structured = []*Format{
		&okta, &entraMonitor, &entraGraph, &entraPortal, &auth0, &keycloakEvents, &keycloakJSONLog, &googleWorkspace,
		&googleLogging, &microsoft365, &cloudTrail, &duo, &authentik, &journal, &wiefling, &auditJSON,
	}
	plain = []*Format{&sshd, &keycloakLog, &auditText}
)

// Recognize returns the format of an event, or nil.
func Recognize(e Event) *Format {
	for _, f := range structured {
		if f.Is(e) {
			return f
		}
	}
	return nil
}

// An Outcome says how an event ended.
type Outcome uint8

// The outcomes. Events that have the same time are put in this order.
const (
	Failed     Outcome = iota
	Unfinished         // the password was right, and an [Obstacle] kept it from being a login
	Succeeded
	Unstated
	Begun   // the step was allowed, and only later records can say what came of it
	Changed // an account was changed
	NoLogin
)

// An Obstacle is what stood in a login's way after its password was accepted.
type Obstacle uint8

// The obstacles.
const (
	NoObstacle Obstacle = iota
	SecondFactorAsked
	SecondFactorFailed
	PolicyRefused
	PasswordExpired
)

// A Record is what one event says, in the event's own words.
type Record struct {
	Time, User, IP             string
	Agent, Device, Application string
	Outcome                    Outcome
	Obstacle                   Obstacle // of an event that is Unfinished, or that Failed at its second factor
	SecondFactor               bool
	UnknownUser                bool // the login failed, and there is no such user

	// Where a provider has them, Realm is what names are unique in, and Account
	// is the user's ID there. With an Account, the User may be empty.
	Realm   Realm
	Account string

	Extra Extra
	Step  *Step // nil but in our own audit log

	// Doubt names a result that counts as a failure only for being no success.
	Doubt string

	ID      ID
	Repeats int    // how many more logins the event stands for
	Kind    string // what an event that is no login is called
	Err     error  // why the event cannot be read

	step step // for [Connections]
}

// An ID tells an event from others of the same second, in every export of it.
// An event whose Text is empty has none.
type ID struct {
	Issuer string // two issuers can tell of one login, each under an ID of its own
	Text   string
	Shared bool // by all the attempts of one connection
}

// A Realm is one of a provider's separate sets of users.
type Realm struct{ Provider, Name string }

// Other returns the record of an event that is no login.
func Other(kind string) Record { return Record{Outcome: NoLogin, Kind: kind} }

// endedBy sets the outcome from a provider's word for it.
func (r Record) endedBy(word, success string, failures ...string) Record {
	if strings.EqualFold(word, success) {
		r.Outcome = Succeeded
		return r
	}
	for _, failure := range failures {
		if strings.EqualFold(word, failure) {
			r.Outcome = Failed
			return r
		}
	}
	r.Outcome = Unstated
	r.Err = fmt.Errorf("the outcome %s is not one that this format is known to have", safetext.Quote(word))
	return r
}

// stoppedBy marks a right password that did not become a login.
func (r Record) stoppedBy(obstacle Obstacle) Record {
	r.Outcome, r.Obstacle = Unfinished, obstacle
	return r
}

func outcomeOf(succeeded bool) Outcome {
	if succeeded {
		return Succeeded
	}
	return Failed
}

// unless gives no text for the one that a provider writes when it has none.
func unless(placeholder, text string) string {
	if text == placeholder {
		return ""
	}
	return text
}
