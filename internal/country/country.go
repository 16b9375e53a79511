// Package country checks ISO 3166-1 alpha-2 codes.
package country

import (
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/language"

	"github.com/adaptauth/adaptauth/internal/safetext"
)

// The assigned codes, and XK, which geolocation databases use for Kosovo.
var codes = strings.Fields(`
	AD AE AF AG AI AL AM AO AQ AR AS AT AU AW AX AZ BA BB BD BE BF BG BH BI BJ
	BL BM BN BO BQ BR BS BT BV BW BY BZ CA CC CD CF CG CH CI CK CL CM CN CO CR
	CU CV CW CX CY CZ DE DJ DK DM DO DZ EC EE EG EH ER ES ET FI FJ FK FM FO FR
	GA GB GD GE GF GG GH GI GL GM GN GP GQ GR GS GT GU GW GY HK HM HN HR HT HU
	ID IE IL IM IN IO IQ IR IS IT JE JM JO JP KE KG KH KI KM KN KP KR KW KY KZ
	LA LB LC LI LK LR LS LT LU LV LY MA MC MD ME MF MG MH MK ML MM MN MO MP MQ
	MR MS MT MU MV MW MX MY MZ NA NC NE NF NG NI NL NO NP NR NU NZ OM PA PE PF
	PG PH PK PL PM PN PR PS PT PW PY QA RE RO RS RU RW SA SB SC SD SE SG SH SI
	SJ SK SL SM SN SO SR SS ST SV SX SY SZ TC TD TF TG TH TJ TK TL TM TN TO TR
	TT TV TW TZ UA UG UM US UY UZ VA VC VE VG VI VN VU WF WS XK YE YT ZA ZM ZW`)

// All returns every code that [Assigned] can.
func All() []string { return slices.Clone(codes) }

// Codes that are common elsewhere but never come out of a database.
var mistaken = map[string]string{"UK": "GB", "EL": "GR"}

const letters = 26

var byLetters = func() (all [letters][letters]string) {
	for _, code := range codes {
		all[code[0]-'A'][code[1]-'A'] = code
	}
	return all
}()

// Assigned returns a code in upper case, or "" if it names no country. Its
// results share their memory, and so stay in the processor's cache.
func Assigned(code string) string {
	code = strings.ToUpper(code)
	if len(code) != 2 || code[0]-'A' >= letters || code[1]-'A' >= letters {
		return ""
	}
	return byLetters[code[0]-'A'][code[1]-'A']
}

// Parse returns the code in upper case.
func Parse(text string) (string, error) {
	code := strings.ToUpper(strings.TrimSpace(text))
	if Assigned(code) != "" {
		return code, nil
	}
	if continents[code] != "" {
		return "", fmt.Errorf("unknown country code %s; use a two-letter ISO 3166 code such as GB, or continent: [%s], "+
			"which is the land and no union of states", safetext.Quote(text), code)
	}
	likely := mistaken[code]
	if region, err := language.ParseRegion(code); err == nil && likely == "" {
		likely = region.Canonicalize().String()
	}
	if Assigned(likely) != "" {
		return "", fmt.Errorf("unknown country code %s; did you mean %q?", safetext.Quote(text), likely)
	}
	return "", fmt.Errorf("unknown country code %s; use a two-letter ISO 3166 code such as GB", safetext.Quote(text))
}

// alsoContinents are the countries whose codes continents have too.
var alsoContinents = map[string]string{"AF": "Afghanistan", "AS": "American Samoa", "NA": "Namibia", "SA": "Saudi Arabia"}

// NotContinents returns a remark that names the countries among codes which
// could be taken for continents, or "" if there are none.
func NotContinents(codes []string) string {
	var names []string
	for _, code := range codes {
		if name := alsoContinents[code]; name != "" {
			names = append(names, code+" is "+name)
		}
	}
	if len(names) == 0 {
		return ""
	}
	return " (in this rule " + strings.Join(names, ", ") + ")"
}
