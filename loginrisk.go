package adaptauth

import (
	"fmt"
	"math"
	"net/netip"
	"strconv"

	"github.com/adaptauth/adaptauth/internal/policy"
	"github.com/adaptauth/adaptauth/internal/risk"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// A LoginRisk says how unusual a login is for its user, from 0 to 100. It is a
// percentile of honest logins: a tenth of those are at 90 or above. The zero
// value is no score, which is not the same as a score of 0.
type LoginRisk struct {
	hundredths uint16
	known      bool
}

func loginRiskOf(percentile float64) LoginRisk {
	return LoginRisk{hundredths: uint16(math.Round(percentile * 100)), known: true}
}

// Value returns the score, to two decimals, and whether there is one.
func (r LoginRisk) Value() (value float64, ok bool) { return float64(r.hundredths) / 100, r.known }

// Equal is the same as ==. It lets go-cmp compare decisions.
func (r LoginRisk) Equal(other LoginRisk) bool { return r == other }

// String returns the number, or "none".
func (r LoginRisk) String() string {
	value, known := r.Value()
	if !known {
		return "none"
	}
	return strconv.FormatFloat(value, 'f', 2, 64)
}

// MarshalJSON returns a number with two decimals, or null.
func (r LoginRisk) MarshalJSON() ([]byte, error) {
	if !r.known {
		return []byte("null"), nil
	}
	return []byte(r.String()), nil
}

// UnmarshalJSON reads what MarshalJSON returns.
func (r *LoginRisk) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		*r = LoginRisk{}
		return nil
	}
	value, err := strconv.ParseFloat(string(data), 64)
	if err != nil || !isPercentile(value) {
		return fmt.Errorf("%s is not a login risk from 0 to 100", safetext.Quote(string(data)))
	}
	*r = loginRiskOf(value)
	return nil
}

// GobEncode returns what MarshalJSON does.
func (r LoginRisk) GobEncode() ([]byte, error) { return r.MarshalJSON() }

// GobDecode reads what GobEncode returns.
func (r *LoginRisk) GobDecode(data []byte) error { return r.UnmarshalJSON(data) }

func isPercentile(value float64) bool { return 0 <= value && value <= 100 }

// LoginRiskAtLeast is true if the login's [LoginRisk] is at least this percentile. For example, 90
// challenges about a tenth of honest logins. It is unknown at a user's first login.
//
// The score compares the address and the user agent with the user's habits, which each recorded
// login updates. It uses locations and network owners if the geolocation source has them, and also
// works without. [Decision.LoginRisk] gives the number, [Evaluator.Explain] gives its reasons, and
// [Config.Model] can replace its model.
func LoginRiskAtLeast(percentile float64) Condition {
	return declaration(func(c *compiler) policy.Leaf {
		if !isPercentile(percentile) {
			c.faultf("the login risk must be from 0 to 100, not %v", percentile)
		}
		return &policy.LoginRiskAtLeast{Percentile: percentile}
	})
}

// scoreLogin sets f.loginRisk, unless the user has no habits or a source fails.
func scoreLogin(f *facts) error {
	if f.loginRisk.known {
		return nil
	}
	if err := f.readHabits(); err != nil || len(f.habits.Addresses) == 0 {
		return err
	}
	login, err := riskLogin(f)
	if err != nil {
		return err
	}
	if score, known := f.model.scorer().Score(&login, &f.habits); known {
		f.loginRisk = loginRiskOf(score)
	}
	return nil
}

func riskLogin(f *facts) (risk.Login, error) {
	place, err := riskPlace(f, f.req.IP)
	return risk.Login{IP: f.req.IP, Place: place, Agent: f.agents.Parse(f.req.UserAgent), Time: f.req.Time}, err
}

func riskPlace(f *facts, ip netip.Addr) (risk.Place, error) {
	if !risk.HasPlace(ip, f.ground.Private) {
		return risk.Place{}, nil
	}
	at, err := f.lookUp(ip)
	return risk.Place{Country: string(at.Country), Region: string(at.Region), City: at.City, ASN: at.ASN}, err
}

// A Model gives logins their [LoginRisk]. Package train and the command
// "adaptauth train" fit one to a log. It holds no user ID and no address.
//
// The zero value is the built-in model, which needs no training.
type Model struct {
	trained *risk.Model
}

// ParseModel reads a model's JSON. It refuses one that is damaged, or is of a
// newer format than this release knows.
func ParseModel(content []byte) (*Model, error) {
	trained, err := risk.Parse(content)
	if err != nil {
		return nil, err
	}
	return &Model{trained}, nil
}

// MarshalJSON returns what [ParseModel] reads.
func (m Model) MarshalJSON() ([]byte, error) { return m.scorer().Marshal(), nil }

// UnmarshalJSON reads a model as [ParseModel] does. It does not affect an [Evaluator] that was
// given m earlier.
func (m *Model) UnmarshalJSON(content []byte) error {
	parsed, err := ParseModel(content)
	if err == nil {
		*m = *parsed
	}
	return err
}

func (m Model) scorer() *risk.Model {
	if m.trained == nil {
		return risk.Builtin()
	}
	return m.trained
}
