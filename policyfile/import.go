package policyfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/document"
	"github.com/adaptauth/adaptauth/internal/safetext"
)

// Imported is a policy made from SecureAuth's settings.
type Imported struct {
	YAML []byte // a policy file that [Parse] accepts

	// Notes list everything that was left out, or could not be converted exactly. A provider's
	// credentials never appear in the notes, the policy or an error.
	Notes []string
}

// Import converts the adaptive authentication settings of a SecureAuth realm, in the JSON of its
// admin API, into a policy with the same decisions and order. The name appears in messages. If
// workflow is empty, Import takes it from the settings of a whole realm, or else uses
// [adaptauth.WorkflowUsernamePassword].
func Import(name string, settings []byte, workflow adaptauth.Workflow) (Imported, error) {
	im := &importer{Checker: document.Checker{Name: cmp.Or(name, "settings")}}
	if workflow != "" {
		if err := new(adaptauth.Workflow).UnmarshalText([]byte(workflow)); err != nil {
			return Imported{}, err
		}
	}
	root, err := document.ParseJSON(im.Name, settings, limits)
	if err != nil {
		return Imported{}, err
	}
	found := im.convert(im.object("", root))
	if !found {
		return Imported{}, document.Locate(im.Name, errNoSettings)
	}
	im.out.Workflow = im.workflow(workflow)
	if err := im.Err(); err != nil {
		return Imported{}, err
	}
	return im.finish()
}

var errNoSettings = errors.New("found no adaptive authentication settings, such as ipCountrySetting")

type importer struct {
	document.Checker
	out   fileOut
	notes []string

	realmWorkflow *document.Member // nil unless the settings name one
}

// What is written, with keys in a readable order.
type (
	fileOut struct {
		Workflow    adaptauth.Workflow `yaml:"workflow"`
		Enabled     *bool              `yaml:"enabled,omitempty"`
		Otherwise   adaptauth.Action   `yaml:"otherwise,omitempty"`
		RedirectURL string             `yaml:"redirect_url,omitempty"`
		Rules       []ruleOut          `yaml:"rules"`
	}
	ruleOut struct {
		Name        string           `yaml:"name"`
		When        conditionOut     `yaml:"when"`
		Then        adaptauth.Action `yaml:"then"`
		RedirectURL string           `yaml:"redirect_url,omitempty"`
	}
	conditionOut struct {
		User          []string              `yaml:"user,flow,omitempty"`
		Group         []string              `yaml:"group,flow,omitempty"`
		IP            []string              `yaml:"ip,flow,omitempty"`
		Country       []string              `yaml:"country,flow,omitempty"`
		ThreatAtLeast adaptauth.ThreatLevel `yaml:"threat_at_least,omitempty"`
		RiskAtLeast   *int64                `yaml:"risk_at_least,omitempty"`
		RiskUnknown   bool                  `yaml:"risk_unknown,omitempty"`
		Travel        *travelOut            `yaml:"travel,flow,omitempty"`
		Any           []conditionOut        `yaml:"any,omitempty"`
		Not           *conditionOut         `yaml:"not,omitempty"`
	}
	travelOut struct {
		FasterThan string `yaml:"faster_than"`
	}
)

type check struct {
	name, section string // in analyzeOrder, and as a key
	convert       func(*importer, *object)
}

var checks = []check{
	{"IpCountry", "ipCountrySetting", (*importer).ipCountry},
	{"IpReputationThreatData", "ipReputationThreatData", (*importer).threats},
	{"UserGroup", "userGroupSetting", (*importer).userGroup},
	{"GeoVelocity", "geoVelocity", (*importer).geoVelocity},
	{"UserRisk", "userRisk", (*importer).userRisk},
}

// convert reports whether it found the settings, at this level or below.
func (im *importer) convert(settings *object) bool {
	defer settings.noteLeftovers()
	im.findWorkflow(settings)
	for _, wrapper := range []string{"Realm", "AdaptiveAuthentication", "AdaptiveAuth"} {
		if inner := settings.child(wrapper); inner != nil {
			return im.convert(inner)
		}
	}
	if !slices.ContainsFunc(checks, func(c check) bool { return settings.has(c.section) }) {
		return false
	}
	if settings.isSwitchedOff() {
		im.out.Enabled = new(false)
	}
	order, listed := im.order(settings)
	for i, c := range order {
		section := settings.child(c.section)
		if section == nil {
			continue
		}
		enabled, _ := section.flag("enabled")
		switch {
		case !enabled:
			im.notef("%s: not enabled, so left out", section.path)
		case im.out.Otherwise != "":
			im.notef("%s: left out, because an earlier check decides every login", section.path)
		default:
			if i >= listed {
				im.notef("%s: enabled but not in analyzeOrder, so it runs after the checks that are", section.path)
			}
			c.convert(im, section)
			section.noteLeftovers()
		}
	}
	return true
}

// order returns every check, and how many of them analyzeOrder lists.
func (im *importer) order(settings *object) (order []check, listed int) {
	rest := slices.Clone(checks)
	var names []string
	for _, c := range checks {
		names = append(names, c.name)
	}
	for _, item := range settings.list("analyzeOrder") {
		name := im.choice(item, names...)
		if i := slices.IndexFunc(rest, func(c check) bool { return c.name == name }); i >= 0 {
			order = append(order, rest[i])
			rest = slices.Delete(rest, i, i+1)
		}
	}
	return append(order, rest...), len(order)
}

func (im *importer) finish() (Imported, error) {
	text := bytes.NewBufferString("# Imported from the settings of a SecureAuth realm. The first rule that fires decides.\n")
	encoder := yaml.NewEncoder(text)
	encoder.SetIndent(2)
	if err := errors.Join(encoder.Encode(im.out), encoder.Close()); err != nil {
		return Imported{}, err
	}
	policy, err := Parse(im.Name+" (converted)", text.Bytes())
	if err != nil {
		return Imported{}, err
	}
	for _, warning := range policy.Warnings() {
		im.notef("warning: %s", warning)
	}
	return Imported{YAML: text.Bytes(), Notes: im.notes}, nil
}

func (im *importer) notef(format string, args ...any) {
	im.notes = append(im.notes, fmt.Sprintf(format, args...))
}

// choice returns the one of choices that a value names in any case, or "".
func (im *importer) choice(m document.Member, choices ...string) string {
	text, ok := im.Text(m)
	chosen := matching(text, choices)
	if ok && chosen == "" {
		im.Faultf(m.Line, "%v", safetext.Unknown(m.Key, text, choices))
	}
	return chosen
}

func matching(text string, choices []string) string {
	for _, choice := range choices {
		if strings.EqualFold(choice, strings.TrimSpace(text)) {
			return choice
		}
	}
	return ""
}
