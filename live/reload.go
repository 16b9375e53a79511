package live

import (
	"context"
	"slices"
	"time"
)

// Reload reads every file again, changed or not, as a program does on SIGHUP.
// A bad file is logged, and its last good version stays.
func (s *Service) Reload(ctx context.Context) {
	s.reload(ctx, func(*part) bool { return true })
}

func (s *Service) watch(ctx context.Context) {
	ticker := time.NewTicker(s.watchInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			s.reload(ctx, func(p *part) bool { return p.files.changed() })
		}
	}
}

func (s *Service) reload(ctx context.Context, isDue func(*part) bool) {
	s.reloading.Lock()
	defer s.reloading.Unlock()
	anyRead := false
	for _, p := range s.parts {
		if !isDue(p) {
			continue
		}
		r, err := p.load()
		if err != nil {
			p.waiting = nil
			s.logRefusal(p, err)
			continue
		}
		p.waiting = &r
		anyRead = true
	}
	if anyRead {
		s.useWaiting(ctx)
		s.logNewWarnings()
	}
}

// useWaiting tries the waiting parts together, since one may need another, and
// then singly, so that one cannot hold the others back.
func (s *Service) useWaiting(ctx context.Context) {
	waiting := slices.DeleteFunc(slices.Clone(s.parts), func(p *part) bool { return p.waiting == nil })
	if len(waiting) > 1 && s.use(ctx, waiting...) == nil {
		return
	}
	refusals := make([]error, len(waiting))
	for i, p := range waiting {
		refusals[i] = s.use(ctx, p)
	}
	if slices.Contains(refusals, nil) {
		s.useWaiting(ctx) // the rest may go with what was taken up
		return
	}
	for i, p := range waiting {
		s.logRefusal(p, refusals[i])
	}
}

// use puts the waiting readings of some parts to use together, or none of them.
func (s *Service) use(ctx context.Context, parts ...*part) error {
	var readings []reading
	for _, p := range parts {
		readings = append(readings, *p.waiting)
	}
	update := merge(readings)
	next := s.inUse.Load().with(readings)
	if update.Policy != nil {
		if _, err := s.checkLedger(ctx, next.config); err != nil {
			return err
		}
	}
	if err := s.Update(update); err != nil {
		return err
	}
	s.inUse.Store(next)
	for _, p := range parts {
		p.waiting = nil
		s.logger.Info("reloaded", "what", p.name)
	}
	if update.Policy != nil {
		s.warned = nil // whoever changed the policy is watching the log
	}
	return nil
}

// Rejected counts the times that a changed file was not taken up, and its last good version stayed.
func (s *Service) Rejected() int64 { return s.rejected.Load() }

func (s *Service) logRefusal(p *part, err error) {
	s.rejected.Add(1)
	s.logger.Error("not reloaded; the last good version stays", "what", p.name, "error", err)
}
