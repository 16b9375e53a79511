package replay

import (
	"cmp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/adaptauth/adaptauth/internal/naming"
	"github.com/adaptauth/adaptauth/internal/textfile"
	"github.com/adaptauth/adaptauth/replay/internal/provider"
)

// accounts are the users of providers that have realms or IDs. Each way in which
// events spell one is a user of its own, until the whole log shows who is who.
type accounts struct {
	users     map[spelling]uint32
	qualified string // an example of a name that had to be given its realm
}

// A spelling has a name or an ID, or both.
type spelling struct {
	realm    provider.Realm
	id, name string
}

func (b *builder) userOf(record *provider.Record) (uint32, error) {
	s := spelling{record.Realm, record.Account, record.User}
	isPlain := s.realm.Name == "" && s.id == ""
	user, seen := b.userIndex[s.name]
	if !isPlain {
		user, seen = b.accounts.users[s]
	}
	if seen {
		return user, nil
	}
	for _, text := range [...]*string{&s.realm.Name, &s.id, &s.name} {
		if !utf8.ValidString(*text) {
			return 0, textfile.ErrNotUTF8
		}
		*text = strings.Clone((*text)[:min(len(*text), naming.MaxUserID+1)]) // lets go of the line; Run refuses one that is too long
	}
	user = uint32(len(b.users))
	b.users = append(b.users, cmp.Or(s.name, s.id))
	b.budget.Spent += userCost + 2*int64(len(s.realm.Name)+len(s.id)+len(s.name))
	if isPlain {
		b.userIndex[s.name] = user
	} else {
		b.budget.Spent += userCost
		b.accounts.users[s] = user
	}
	return user, nil
}

// nameAccounts gives each account one name, which no account of another realm has.
func (b *builder) nameAccounts() {
	if len(b.accounts.users) == 0 {
		return
	}
	b.nameByID()
	b.nameByRealm()
	b.accounts.users = nil

	// Users who have one name become one.
	merged, index := make([]uint32, len(b.users)), map[string]uint32{}
	var users []string
	for user, name := range b.users {
		at, seen := index[name]
		if !seen {
			at = uint32(len(users))
			index[name], users = at, append(users, name)
		}
		merged[user] = at
	}
	for i := range b.rows {
		b.rows[i].user = merged[b.rows[i].user]
	}
	b.users = users
}

// nameByID calls an account by the name that most of its logins have, since people can also type an e-mail address.
func (b *builder) nameByID() {
	uses := make([]int, len(b.users))
	for i := range b.rows {
		if b.rows[i].outcome == provider.Succeeded {
			uses[b.rows[i].user]++
		}
	}
	best := map[spelling]uint32{} // by realm and ID
	for s, user := range b.accounts.users {
		if s.id == "" || s.name == "" {
			continue
		}
		account := spelling{realm: s.realm, id: s.id}
		lead, seen := best[account]
		if !seen || cmp.Or(uses[user]-uses[lead], strings.Compare(b.users[lead], s.name)) > 0 {
			best[account] = user
		}
	}
	aliases := map[spelling]string{} // by realm and name, for events that have no ID
	for s, user := range b.accounts.users {
		if lead, isNamed := best[spelling{realm: s.realm, id: s.id}]; isNamed {
			b.users[user] = b.users[lead]
			alias := spelling{realm: s.realm, name: s.name}
			aliases[alias] = max(aliases[alias], b.users[lead]) // a name that has changed hands must not go by chance
		}
	}
	for s, user := range b.accounts.users {
		if s.id == "" {
			b.users[user] = cmp.Or(aliases[s], s.name)
		}
	}
}

// nameByRealm puts the realm before a name that several have. If only one of them
// is known to have such a user, the name stays bare there, as a policy would spell it.
func (b *builder) nameByRealm() {
	isReal := make([]bool, len(b.users))
	for i := range b.rows {
		isReal[b.rows[i].user] = isReal[b.rows[i].user] || !b.rows[i].unknownUser
	}
	type realms struct{ all, real []string } // the first two of each
	note := func(list []string, realm string) []string {
		if len(list) == 2 {
			return list
		}
		return appendNew(list, realm)
	}
	type folded struct{ provider, name string } // two providers can well tell of one person
	byName := map[folded]realms{}
	for s, user := range b.accounts.users {
		if s.realm.Name == "" {
			continue
		}
		name := folded{s.realm.Provider, naming.Fold(b.users[user])}
		in := byName[name]
		in.all = note(in.all, s.realm.Name)
		if isReal[user] {
			in.real = note(in.real, s.realm.Name)
		}
		byName[name] = in
	}
	for s, user := range b.accounts.users {
		in := byName[folded{s.realm.Provider, naming.Fold(b.users[user])}]
		if s.realm.Name == "" || len(in.all) == 1 || slices.Equal(in.real, []string{s.realm.Name}) {
			continue
		}
		b.users[user] = s.realm.Name + "/" + b.users[user]
		b.accounts.qualified = max(b.accounts.qualified, b.users[user])
	}
}
