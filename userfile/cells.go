package userfile

import (
	"encoding/json"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/document"
	"github.com/adaptauth/adaptauth/internal/textfile"
)

// A switchColumn can say that an account is disabled.
type switchColumn struct {
	index    int
	disables func(cell string) bool
}

var switches = map[string]func(cell string) bool{
	"enabled": isNo, "isenabled": isNo, "accountenabled": isNo, "active": isNo, "isactive": isNo,

	"disabled": isYes, "isdisabled": isYes, "accountdisabled": isYes, "suspended": isYes, "blocked": isYes,
	"locked": isYes, "lockedout": isYes, "nsaccountlock": isYes, "blocksignin": isYes, "blockcredential": isYes,

	"status": isOff, "accountstatus": isOff, "userstatus": isOff,

	"useraccountcontrol": hasDisabledFlag,
}

var (
	noWords  = []string{"false", "f", "no", "n", "0"}
	yesWords = []string{"true", "t", "yes", "y", "1"}
	offWords = []string{
		"disabled", "inactive", "suspended", "deactivated", "deprovisioned", "locked", "lockedout", "blocked",
		"expired", "terminated", "deleted", "archived",
	}
	noScoreWords = []string{"", "na", "nan", "none", "null", "nil", "unknown"}
)

func isNo(cell string) bool  { return slices.Contains(noWords, textfile.Key(cell)) || isOff(cell) }
func isYes(cell string) bool { return slices.Contains(yesWords, textfile.Key(cell)) || isOff(cell) }
func isOff(cell string) bool { return slices.Contains(offWords, textfile.Key(cell)) }

func hasDisabledFlag(cell string) bool {
	const disabled = 0x2 // in Active Directory
	flags, ok := wholeNumber(cell)
	return ok && flags&disabled != 0
}

// parseScore reads a risk, or one of the words for having none.
func parseScore(cell string) (score adaptauth.RiskScore, ok bool) {
	if slices.Contains(noScoreWords, textfile.Key(cell)) {
		return adaptauth.RiskScore{}, true
	}
	value, ok := wholeNumber(strings.TrimSuffix(cell, "%"))
	if !ok || value < 0 || value > 100 {
		return adaptauth.RiskScore{}, false
	}
	return adaptauth.Score(int(value)), true
}

var scientific = regexp.MustCompile(`^\d(?:\.\d+)?[eE][-+]?\d{1,2}$`)

// wholeNumber also reads 70 as a spreadsheet's formats write it: "70,00" or "7.00E+01".
func wholeNumber(cell string) (value int64, ok bool) {
	cell = strings.Replace(cell, ",", ".", 1)
	if value, ok := document.WholeNumber(cell); ok || !scientific.MatchString(cell) {
		return value, ok
	}
	number, err := strconv.ParseFloat(cell, 64)
	return int64(number), err == nil && number == math.Trunc(number) && number <= math.MaxUint32
}

// isTypeName knows what PowerShell's Export-Csv writes in place of a list.
func isTypeName(cell string) bool {
	return cell == "System.Object[]" || cell == "System.String[]" ||
		strings.HasPrefix(cell, "System.Collections.") || strings.HasPrefix(cell, "Microsoft.ActiveDirectory.")
}

// split returns the trimmed values of a cell that are not empty.
func split(cell, separators string) []string {
	values := strings.FieldsFunc(cell, func(r rune) bool { return strings.ContainsRune(separators, r) })
	return trimAll(values)
}

func trimAll(values []string) []string {
	for i := range values {
		values[i] = strings.TrimSpace(values[i])
	}
	return slices.DeleteFunc(values, func(value string) bool { return value == "" })
}

var (
	listedDN = regexp.MustCompile(`(?s)(?:\\.|[^|;\n])+`)

	// A DN ends with its domain, so a CN after that starts the next.
	joinedDNs = regexp.MustCompile(`(?i)(,\s*dc=[\w-]+)[\s,]+(cn=)`)
)

// splitGroups leaves the commas and escapes of distinguished names alone.
func splitGroups(cell string) []string {
	if items, ok := jsonList(cell); ok {
		return items
	}
	if !strings.Contains(cell, "=") {
		return split(cell, "|;\n,")
	}
	return trimAll(listedDN.FindAllString(joinedDNs.ReplaceAllString(cell, "$1|$2"), -1))
}

// jsonList reads ["a", "b"], which is how a database's array is often exported.
func jsonList(cell string) (items []string, ok bool) {
	if !strings.HasPrefix(cell, "[") || json.Unmarshal([]byte(cell), &items) != nil {
		return nil, false
	}
	return trimAll(items), true
}
