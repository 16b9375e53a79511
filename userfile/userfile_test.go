package userfile_test

import (
	"context"
	"fmt"
	"log"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/testkit"
	"github.com/adaptauth/adaptauth/userfile"
)

var sameUsers = []struct{ name, text string }{
	{"u.yaml", "Zoë: {groups: [staff, admins], attributes: {dept: 'it, ops'}, risk: 0}\n007:\n"},
	{"u.yml", "users:\n  - {user: Zoë, groups: [staff, admins], attributes: {dept: ['it, ops']}, risk: 0}\n  - {user: 007, risk: null}\n"},
	{"u.json", `{"users": {"Zoë": {"groups": ["staff", "admins"], "attributes": {"dept": "it, ops"}, "risk": 0.0}, "007": {"groups": []}}}`},
	{"u.csv", "user,groups,risk,dept\nZoë,staff|admins,0,\"it, ops\"\n007,,,\n"},
	{"u.csv", "Staff list\n\nUser ID;Risk Score;GROUPS;dept\n;;;\n007\n Zoë ;0;staff, admins;it, ops\n"},
	{"u.tsv", "dept\tusername\tgroup\trisk\nit, ops\tZoë\tstaff;admins\t0\n\t007\t\t\n"},
}

func TestEveryFormGivesTheSameUsers(t *testing.T) {
	want := map[string]adaptauth.Profile{
		"ZOË": {Found: true, Groups: []string{"staff", "admins"}, Attributes: map[string][]string{"dept": {"it, ops"}}, Risk: adaptauth.Score(0)},
		"007": {Found: true},
		"7":   {},
	}
	for _, file := range sameUsers {
		for form, content := range testkit.AsSaved(t, file.text) {
			for _, name := range []string{file.name, "no-extension"} {
				directory, err := userfile.Load(testkit.File(t, name, content))
				require.NoError(t, err, "%s\n%s", form, file.text)
				for user, profile := range want {
					got, err := directory.Profile(t.Context(), user)
					require.NoError(t, err)
					assert.Equal(t, profile, got, "%s\n%s", form, file.text)
				}
			}
		}
	}
}

func TestFaults(t *testing.T) {
	for _, c := range [][3]string{
		{"u.yaml", "ann: {grups: [a]}", `u.yaml:1: unknown key "grups"; did you mean "groups"?`},
		{"u.yaml", "ann: {}\nAnn: {}", `u.yaml:2: user "Ann" is repeated; it is first on line 1`},
		{"u.yaml", "ann:\n  groups: a, b", "u.yaml:2: write \"groups\" as a list"},
		{"u.yaml", "- {groups: [a]}", "u.yaml:1: the user ID is missing"},
		{"u.yaml", "ann: {risk: 101}", "from 0 to 100"},
		{"u.yaml", "users: {}", "lists no user"},
		{"u.csv", "user,groups\n", "lists no user"},
		{"u.csv", "user\n" + strings.Repeat("x", 1025), "longer than 1024 bytes"},
		{"u.csv", "name,groups\nann,a\n", "one column must be called user"},
		{"u.csv", "user,gruops\nann,a\n", `u.csv:1: unknown column "gruops"; did you mean "groups"?`},
		{"u.csv", "user,dept,Dept\nann,a,b\n", "is repeated"},
		{"u.csv", "user,groups\nann,a,b\n", "u.csv:2: the row has more cells"},
		{"u.csv", "user,risk\nann,high\n", `u.csv:2: "risk" must be a whole number`},
		{"u.csv", "user\nann\nzo\xeb\n", "u.csv:3: the text is not UTF-8"},
	} {
		_, err := userfile.Parse(c[0], []byte(c[1]))
		assert.ErrorContains(t, err, c[2])
	}
}

func TestScoresAsSpreadsheetsWriteThem(t *testing.T) {
	for cell, want := range map[string]adaptauth.RiskScore{
		"n/a": {}, "#N/A": {}, "-": {}, "NaN": {},
		"0E+00": adaptauth.Score(0), "5.7E+01": adaptauth.Score(57), "1,00E+02": adaptauth.Score(100),
		"70,00": adaptauth.Score(70), "70 %": adaptauth.Score(70),
	} {
		assert.Equal(t, want, profileOf(t, "u.csv", "user;risk\nann;"+cell, "ann").Risk, cell)
		assert.Equal(t, want, profileOf(t, "u.yaml", "ann: {risk: '"+cell+"'}", "ann").Risk, cell)
	}
	for _, cell := range []string{"5E-01", "1E+03", "1E+99", "1,000", "0,5", "-1"} {
		_, err := userfile.Parse("u.csv", []byte("user;risk\nann;"+cell))
		assert.ErrorContains(t, err, `u.csv:2: "risk" must be a whole number from 0 to 100`, cell)
	}
}

func FuzzParse(f *testing.F) {
	for _, file := range sameUsers {
		f.Add([]byte(file.text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		directory, err := userfile.Parse("u", data)
		require.NotEqual(t, directory == nil, err == nil)
	})
}

func ExampleLoad() {
	directory, err := userfile.Load("../examples/starter/users.csv")
	if err != nil {
		log.Fatal(err)
	}
	ann, err := directory.Profile(context.Background(), "ann")
	fmt.Println(ann.Groups, ann.Attributes, ann.Risk, err)
	// Output: [staff admins] map[department:[it]] 10 <nil>
}
