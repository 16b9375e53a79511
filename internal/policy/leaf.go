package policy

import (
	"cmp"
	"context"
	"slices"
	"time"

	"go4.org/netipx"

	"github.com/adaptauth/adaptauth/internal/timespan"
)

// A Leaf is one condition, with its arguments checked and normalised. It is a pointer to
// one of the structs in this file. The root's constructors say what each one is true for.
type Leaf interface {
	Name() Name
	Needs() Need
}

// Kinds returns an empty leaf of each kind.
func Kinds() []Leaf {
	return []Leaf{
		&IP{}, &PrivateIP{}, &Application{}, &LocalTime{}, &Method{}, &Sending{}, &NumberFact{}, &BooleanFact{}, &TextFact{}, &Func{},
		&ThreatAtLeast{}, &ThreatCategory{}, &Country{}, &Region{}, &Continent{}, &Unlocated{}, &ASN{},
		&Travel{}, &NewCountry{}, &NewNetwork{}, &NoHistory{}, &LoginRiskAtLeast{},
		&User{}, &Group{}, &Attribute{}, &RiskAtLeast{}, &RiskUnknown{},
		&Count{Of: Failures}, &Count{Of: FailedUsers}, &Count{Of: Tries}, &Count{Of: TriesFrom}, &Count{Of: TriesOnSite},
		&KnownDevice{}, &TrustedDevice{}, &Stranger{}, &UnderAttack{}, &Exposed{},
	}
}

// A Set holds names or codes, each in its normal spelling.
type Set = map[string]bool

// The leaves that read only the request.
type (
	IP          struct{ Addresses *netipx.IPSet }
	PrivateIP   struct{}
	Application struct{ Names Set }
	Method      struct{ Methods Set }
	Sending     struct{}
	LocalTime   struct {
		Days  []time.Weekday // empty means every day
		Hours timespan.Hours
		Zone  *time.Location
	}
	NumberFact struct {
		Fact  string
		Bound float64
		Below bool // it is true below the bound, and not from the bound upward
	}
	BooleanFact struct {
		Fact  string
		Value bool
	}
	TextFact struct {
		Fact  string
		Texts Set
	}

	// A Func is opaque. Its Test is a [Test] of the root's Request, which cannot be named here.
	Func struct{ Test interface{ isTest() } }
)

// A Test is a caller's own function.
type Test[Request any] func(ctx context.Context, req Request) (bool, error)

func (Test[Request]) isTest() {}

// The leaves that look the address up.
type (
	ThreatAtLeast  struct{ Level int }
	ThreatCategory struct{ Categories []string }
	Country        struct{ Codes Set }
	Region         struct{ Codes, Countries Set } // Countries are those that the regions lie in
	Continent      struct{ Codes Set }
	Unlocated      struct{}
	ASN            struct{ Owners map[uint32]bool }
)

// The leaves that compare a login with the user's earlier ones.
type (
	Travel struct {
		KPH, MinRadius      float64 // the radius is in kilometres
		ExceptNetworks      *netipx.IPSet
		ExceptOwners        map[uint32]bool
		ExceptCategories    []string
		IgnoreKnownNetworks bool
	}
	NewCountry       struct{}
	NewNetwork       struct{}
	NoHistory        struct{}
	LoginRiskAtLeast struct{ Percentile float64 }
)

// The leaves that are about who the user is.
type (
	User      struct{ IDs Set }
	Group     struct{ Names, DNs Set }
	Attribute struct {
		Spelling      string // of the name, for messages
		Names, Values Set    // Names has one member
	}
	RiskAtLeast struct{ Score int }
	RiskUnknown struct{}
)

// The leaves that read the ledger.
type (
	Count struct {
		Of                     Subject
		AtLeast                int
		Within                 time.Duration
		IPv4Prefix, IPv6Prefix int // of the network, for FailedUsers, and for TriesFrom if that is widened
	}
	KnownDevice   struct{}
	TrustedDevice struct{ Within time.Duration }
	Stranger      struct{}
	UnderAttack   struct{}
	Exposed       struct{ Within time.Duration }
)

// A Subject is what a [Count] counts.
type Subject uint8

// The subjects.
const (
	Failures    Subject = iota // in the request's pool
	FailedUsers                // from the request's network
	Tries                      // attempts that were allowed, in the request's pool
	TriesFrom                  // the same, from the request's address
	TriesOnSite                // the same, from anywhere

	Subjects // how many there are
)

// Password is the method of a request that names none.
const Password = "password"

// Has reports whether a method is listed. An empty one is a password.
func (m *Method) Has(method string) bool { return m.Methods[cmp.Or(method, Password)] }

// Contains reports whether a time is on one of the days, and within the hours.
func (l *LocalTime) Contains(t time.Time) bool {
	day, within := l.Hours.Contain(t.In(l.Zone))
	return within && (len(l.Days) == 0 || slices.Contains(l.Days, day))
}

// FactOf returns the name of the caller's fact that a leaf reads, or nothing.
func FactOf(leaf Leaf) string {
	switch l := leaf.(type) {
	case *NumberFact:
		return l.Fact
	case *BooleanFact:
		return l.Fact
	case *TextFact:
		return l.Fact
	}
	return ""
}

// AbsenceOf describes a leaf that is true when data is missing, and which therefore may
// not earn a login an action that relaxes. For any other leaf it returns nothing.
func AbsenceOf(leaf Leaf) string {
	switch leaf.(type) {
	case *Unlocated:
		return "an unlocated address"
	case *RiskUnknown:
		return "an unknown risk score"
	case *NoHistory:
		return "having no history"
	case *Stranger:
		return "being a stranger"
	}
	return ""
}
