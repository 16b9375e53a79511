package provider

import (
	"errors"
	"slices"
	"strconv"
	"strings"
)

// entraRefusals are the codes of a sign-in that was refused: for what the user
// gave, for the state of the account, or by a policy.
var entraRefusals = strings.Fields(`50002 50005 50014 50017 50020 50034 50053 50056 50057 50064 50088 50105 50126
	50131 50155 50181 500021 500022 500121 500212 500213 51004 53000 53001 53002 53003 53004 53010 53011 500881 530001 530002
	530003 530021 530032 530033 135011 530034 530035 70018 80012`)

// entraUnknownUsers are those of them that say that there is no such user.
var entraUnknownUsers = []string{"50034", "51004"}

// entraOthers are the codes that say nothing against the user. After an interrupt, another event says how the sign-in ended.
var entraOthers = []struct {
	kind  string
	codes []string
}{
	{"interrupt for a second factor", strings.Fields("50072 50074 50076 50078 50079 50158 50203 502031")},
	{"interrupt for a new password", strings.Fields("50055 50125 50135 50144")},
	{"interrupt for the device", strings.Fields(
		"50019 50097 50127 50129 50168 50180 50207 501314 51006 81010 81012 81014")},
	{"interrupt for a question", strings.Fields(
		"16000 16001 16003 50015 50140 50199 50201 52004 65001 65004 70016 90094 90095")},
	{"no session, or an expired one", strings.Fields(`16002 160011 160021 140000 500581 50058 50059 50085 50089 50132 50133 50139 50143
		50173 70008 70019 70043 70044 700082 700084`)},
	{"fault of the application or of Entra", strings.Fields(`50000 50001 50003 50010 50011 50033 50087 50146 50194
		50196 500011 54005 65002 65005 650056 650057 70001 70011 700016 75005 75011 80001 80002 80005 80007 80010 80013
		80014 90006 90012 90014 90024 90033 90055 7000112 9002325`)},
}

// endedByEntra sets the outcome from an error code, or from the word that some exports have in its place.
func (r Record) endedByEntra(result string) Record {
	code, isCode := entraCode(result)
	if kind, isOther := entraOtherKind(code); isOther {
		return Other(kind)
	}
	switch {
	case strings.EqualFold(result, "Interrupted"):
		return Other("interrupt")
	case r.User == "":
		return Other("sign-in with no user")
	case result == "":
		return Record{Err: errors.New("the error code is missing")}
	case !isCode:
		return r.endedBy(result, "Success", "Failure", "Failed")
	}
	r.Outcome, r.UnknownUser = outcomeOf(code == "0"), slices.Contains(entraUnknownUsers, code)
	if r.Outcome == Failed && !slices.Contains(entraRefusals, code) {
		r.Doubt = "Entra's code " + code
	}
	return r
}

// entraCode reads a code as an error message or a spreadsheet writes it.
func entraCode(text string) (code string, isCode bool) {
	code = strings.TrimSuffix(strings.TrimPrefix(text, "AADSTS"), ".0")
	number, err := strconv.ParseUint(code, 10, 32)
	if err != nil {
		return "", false
	}
	return strconv.FormatUint(number, 10), true
}

func entraOtherKind(code string) (kind string, found bool) {
	for _, other := range entraOthers {
		if slices.Contains(other.codes, code) {
			return code + ": " + other.kind, true
		}
	}
	return "", false
}

// entraInterruptKind names what the log itself calls an interrupt.
func entraInterruptKind(code string) string {
	if kind, found := entraOtherKind(code); found {
		return kind
	}
	return strings.TrimPrefix(code+": interrupt", ": ")
}
