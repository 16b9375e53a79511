package live

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"

	"github.com/adaptauth/adaptauth"
	"github.com/adaptauth/adaptauth/internal/document"
	"github.com/adaptauth/adaptauth/internal/textfile"
	"github.com/adaptauth/adaptauth/mmdb"
	"github.com/adaptauth/adaptauth/policyfile"
	"github.com/adaptauth/adaptauth/threatlist"
	"github.com/adaptauth/adaptauth/userfile"
)

// maxModelFile only spares the memory: ParseModel has a lower limit of its own.
const maxModelFile = 16 * textfile.MiB

// A part is something that is read from files, at the start and when they change.
type part struct {
	name  string
	files *fileSet
	read  func() (reading, error)

	// waiting is a good reading that does not go with the rest: a policy whose
	// database has not arrived yet, say. It gets another try with the next change.
	waiting *reading
}

// A reading is a part that has been read, and is not yet in use.
type reading struct {
	adaptauth.Update
	part  string
	built dates

	threatDatabases adaptauth.ThreatFeed // those of Update.Threats that are .mmdb files
}

// A version is all that is in use at one time. It is never modified.
type version struct {
	config adaptauth.Config
	built  map[string]dates // by part

	threatDatabases adaptauth.ThreatFeed
}

// merge returns the one update that some readings make.
func merge(readings []reading) (all adaptauth.Update) {
	for _, r := range readings {
		all.Policy = cmp.Or(r.Policy, all.Policy)
		all.Geo = cmp.Or(r.Geo, all.Geo)
		all.Threats = cmp.Or(r.Threats, all.Threats)
		all.Directory = cmp.Or(r.Directory, all.Directory)
		all.Model = cmp.Or(r.Model, all.Model)
	}
	return all
}

func (v *version) with(readings []reading) *version {
	next := &version{config: v.config, built: map[string]dates{}, threatDatabases: v.threatDatabases}
	maps.Copy(next.built, v.built)
	for _, r := range readings {
		next.built[r.part] = r.built
		next.threatDatabases = cmp.Or(r.threatDatabases, next.threatDatabases)
	}
	u := merge(readings)
	next.config.Policy = *cmp.Or(u.Policy, &v.config.Policy)
	next.config.Geo = cmp.Or(u.Geo, v.config.Geo)
	next.config.Threats = cmp.Or(u.Threats, v.config.Threats)
	next.config.Directory = cmp.Or(u.Directory, v.config.Directory)
	next.config.Model = cmp.Or(u.Model, v.config.Model)
	return next
}

func (s *Service) addPart(name string, paths []string, read func() (reading, error)) *part {
	p := &part{name: name, files: watchFiles(paths...), read: read}
	s.parts = append(s.parts, p)
	return p
}

func (p *part) load() (reading, error) {
	p.files.markRead()
	r, err := p.read()
	r.part = p.name
	return r, err
}

// readAll goes on after a bad file, so that one start names them all.
func (s *Service) readAll(ctx context.Context, cfg Config) (*version, error) {
	var readings []reading
	var faults []error
	read := func(name string, paths []string, read func() (reading, error)) {
		r, err := s.addPart(name, paths, read).load()
		readings = append(readings, r)
		faults = append(faults, err)
	}
	if cfg.PolicyFile != "" {
		read("policy", []string{cfg.PolicyFile}, cfg.readPolicy)
	}
	if len(cfg.GeoFiles) > 0 {
		read("geo", cfg.GeoFiles, cfg.readGeo)
	}
	if cfg.UsersFile != "" {
		read("users", []string{cfg.UsersFile}, cfg.readUsers)
	}
	if cfg.ModelFile != "" {
		read("model", []string{cfg.ModelFile}, cfg.readModel)
	}
	lists, databases := splitDatabases(cfg.Threats.Lists)
	faults = append(faults, s.openLists(ctx, cfg.Threats, lists))
	cfg.Base.Threats = adaptauth.MergeFeeds(cfg.Base.Threats, s.lists)
	if len(databases) > 0 {
		others := cfg.Base.Threats
		read("threat databases", pathsOf(databases), func() (reading, error) { return readThreats(others, databases) })
	}
	if err := errors.Join(faults...); err != nil {
		return nil, err
	}
	base := &version{config: cfg.Base}
	return base.with(readings), nil
}

func (cfg Config) readPolicy() (r reading, err error) {
	policy, err := policyfile.Load(cfg.PolicyFile)
	r.Policy = &policy
	return r, err
}

func (cfg Config) readUsers() (r reading, err error) {
	r.Directory, err = userfile.Load(cfg.UsersFile)
	return r, err
}

func (cfg Config) readModel() (r reading, err error) {
	content, err := textfile.ReadFile(cfg.ModelFile, maxModelFile)
	if err != nil {
		return r, err
	}
	r.Model, err = adaptauth.ParseModel(content)
	return r, document.Locate(cfg.ModelFile, err)
}

func (cfg Config) readGeo() (r reading, err error) {
	db, err := mmdb.Open(cfg.GeoFiles...)
	if err != nil {
		return r, err
	}
	r.Geo = db
	r.built = dates{"geo": db.Built()}
	return r, nil
}

func (s *Service) openLists(ctx context.Context, cfg threatlist.Config, lists []threatlist.List) (err error) {
	if len(lists) == 0 {
		return nil
	}
	if paths := pathsOf(lists); len(paths) > 0 {
		// The feed replaces its own lists, so the reading has nothing to carry.
		s.addPart("threat lists", paths, func() (reading, error) { return reading{}, s.lists.Reload() })
	}
	cfg.Lists = lists
	cfg.Logger = cmp.Or(cfg.Logger, s.logger)
	s.lists, err = threatlist.Open(ctx, cfg)
	return err
}

func readThreats(others adaptauth.ThreatFeed, databases []threatlist.List) (reading, error) {
	r := reading{built: dates{}}
	var feeds []adaptauth.ThreatFeed
	for _, list := range databases {
		if list.Category != "" || list.MinCount != 0 {
			return r, fmt.Errorf("%s: an .mmdb database takes no category or minimum count", list.Path)
		}
		db, err := mmdb.Open(list.Path)
		if err != nil {
			return r, err
		}
		feed, err := db.FreshThreats(cmp.Or(list.Level, adaptauth.ThreatHigh), list.MaxAge)
		if err != nil {
			return r, fmt.Errorf("%s: %w", list.Path, err)
		}
		feeds = append(feeds, feed)
		r.built.note(cmp.Or(list.Name, filepath.Base(list.Path)), db.Built())
	}
	r.threatDatabases = adaptauth.MergeFeeds(feeds...)
	r.Threats = adaptauth.MergeFeeds(others, r.threatDatabases)
	return r, nil
}

func splitDatabases(all []threatlist.List) (lists, databases []threatlist.List) {
	for _, list := range all {
		if document.Extension(list.Path) == ".mmdb" {
			databases = append(databases, list)
		} else {
			lists = append(lists, list)
		}
	}
	return lists, databases
}

func pathsOf(lists []threatlist.List) (paths []string) {
	for _, list := range lists {
		if list.Path != "" {
			paths = append(paths, list.Path)
		}
	}
	return paths
}
