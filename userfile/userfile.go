// Package userfile reads an [adaptauth.Directory] from YAML, JSON or CSV.
//
// YAML and JSON map user IDs to their profiles, optionally under a single key "users":
//
//	jsmith: {groups: [staff, admins], attributes: {department: finance}, risk: 20}
//	guest: {}
//	jdoe: {groups: [staff], disabled: true}
//
// A list of profiles that each have the key "user" works too. CSV has a column for the user, and
// optionally "groups" and "risk". All other columns are attributes:
//
//	user,groups,risk,department
//	jsmith,staff|admins,20,finance
//
// The headings of a directory's export, such as userPrincipalName, memberOf and
// Enabled, are understood too. The module's docs/directory.md lists them.
package userfile

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/document"
	"github.com/adaptauth/adaptauth/internal/safetext"
	"github.com/adaptauth/adaptauth/internal/textfile"
)

var limits = document.Limits{Size: 128 * textfile.MiB, Values: 5_000_000}

// Load reads a file of users. Its error lists the first 50 problems, one per line in the form
// "file:line: message", and counts the rest.
func Load(path string) (adaptauth.Directory, error) {
	data, err := textfile.ReadFile(path, limits.Size)
	if err != nil {
		return nil, err
	}
	return Parse(path, data)
}

// Parse is [Load] for the content of a file. The name appears in messages, and its extension gives
// the format. Without an extension, the format is detected from the content.
func Parse(name string, data []byte) (adaptauth.Directory, error) {
	r := &reader{
		Checker: document.Checker{Name: cmp.Or(name, "users")},
		users:   map[string]adaptauth.Profile{}, lines: map[string]int{}, commonNames: memo[string]{},
	}
	readErr := r.read(data)
	if err := errors.Join(r.Err(), readErr); err != nil {
		return nil, err
	}
	if len(r.users) == 0 {
		return nil, document.Locate(r.Name, errors.New("the file lists no user"))
	}
	r.lines = nil // the directory needs the room
	directory, err := adaptauth.NewStaticDirectory(r.users)
	return directory, document.Locate(r.Name, err)
}

type reader struct {
	document.Checker
	users map[string]adaptauth.Profile
	lines map[string]int // by normalised ID

	commonNames memo[string]
	values      int // groups and attributes' values
	budget      textfile.Budget
}

func (r *reader) read(data []byte) error {
	extension := document.Extension(r.Name)
	if extension == ".yaml" || extension == ".yml" || extension == ".json" {
		return r.readDocument(data)
	}
	text, err := textfile.ReadAll(bytes.NewReader(data), limits.Size)
	if err != nil {
		return document.Locate(r.Name, err)
	}
	err = r.readTable(text, isHeader)
	switch {
	case !errors.Is(err, textfile.ErrNoHeader):
	case extension == ".csv" || extension == ".tsv":
		err = r.readTable(text, isExportHeader)
	default:
		return r.readDocument(data)
	}
	return document.Locate(r.Name, err)
}

func (r *reader) add(line int, id string, profile adaptauth.Profile) {
	normal := adaptauth.NormalizeID(id)
	first, repeated := r.lines[normal]
	switch {
	case normal == "":
		r.Faultf(line, "the user ID is missing")
	case repeated:
		r.Faultf(line, "user %s is repeated; it is first on line %d", safetext.Quote(id), first)
	default:
		r.users[id], r.lines[normal] = profile, line
		r.budget.Spent += costOf(&profile) + 2*int64(len(id))
	}
}

func (r *reader) score(m document.Member) adaptauth.RiskScore {
	if score, ok := parseScore(m.Value.Text); ok && m.Value.Kind == document.Scalar {
		return score
	}
	score, _ := r.Int(m, 100) // which says what is wrong
	return adaptauth.Score(int(score))
}

func (r *reader) readDocument(data []byte) error {
	within := limits
	within.Afford = r.afford
	root, err := document.Parse(r.Name, data, within)
	if err != nil {
		return err
	}
	all := document.Member{Key: "the file", Line: root.Line, Value: root}
	if len(root.Members) == 1 && root.Members[0].Key == "users" {
		all = root.Members[0]
	}
	var users []document.Member
	isList := all.Value.Kind == document.List
	if isList {
		users = r.Items(all)
	} else {
		users = r.Members(all)
	}
	*all.Value = document.Node{} // so that each user's part of the tree goes once it is read
	if err := r.afford(int64(len(users)) * userCost); err != nil {
		return document.Locate(r.Name, err)
	}
	for i, user := range users {
		users[i] = document.Member{}
		if isList {
			user.Key = "a user"
			r.readProfile(user, "", "user")
		} else {
			r.readProfile(user, user.Key)
		}
		if err := r.afford(0); err != nil {
			return document.Locate(r.Name, err)
		}
	}
	return nil
}

func (r *reader) readProfile(user document.Member, id string, moreKeys ...string) {
	var profile adaptauth.Profile
	for _, m := range r.stated(user, append(moreKeys, "groups", "attributes", "risk", "disabled")...) {
		switch m.Key {
		case "user":
			id, _ = r.Text(m)
		case "groups":
			r.addGroups(&profile, r.texts(m))
		case "disabled":
			profile.Disabled, _ = r.Bool(m)
		case "risk":
			profile.Risk = r.score(m)
		case "attributes":
			profile.Attributes = map[string][]string{}
			for _, attribute := range r.stated(m) {
				profile.Attributes[attribute.Key] = r.texts(attribute)
			}
		}
	}
	r.add(user.Line, id, profile)
}

// stated reads null as "none", which is how exports write it.
func (r *reader) stated(m document.Member, keys ...string) []document.Member {
	if m.Value.Kind == document.Null {
		return nil
	}
	return slices.DeleteFunc(r.Members(m, keys...), func(m document.Member) bool { return m.Value.Kind == document.Null })
}

func (r *reader) texts(m document.Member) (names []string) {
	items := r.Scalars
	if m.Key == "groups" {
		items = r.Names
	}
	for _, item := range items(m) {
		names = append(names, item.Value.Text)
	}
	return names
}
