package boltstore

import (
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

const (
	lockWait = 500 * time.Millisecond

	// closeWait is how long bbolt gets to close a damaged file.
	closeWait = 250 * time.Millisecond
)

func openFile(path string, readOnly bool) (*file, error) {
	path, err := filepath.Abs(path) // the working directory can change
	if err != nil {
		return nil, err
	}
	info, err := os.Stat(path)
	exists := err == nil
	if readOnly && exists && info.Size() == 0 {
		return nil, errors.New("the file is empty") // bbolt would try to write its first pages
	}
	if readOnly {
		return openAs(path, true)
	}
	// Opening for writing can itself write, so an existing file is first only looked at.
	if exists && info.Size() > 0 {
		if err := lookAt(path); err != nil {
			return nil, err
		}
	}
	f, err := openAs(path, false)
	if err != nil {
		return nil, err
	}
	syncFolder(filepath.Dir(path))
	return f, nil
}

func lookAt(path string) error {
	f, err := openAs(path, true)
	if err != nil {
		return err
	}
	return f.close()
}

// syncFolder makes a new file's name durable, on the systems that can.
func syncFolder(path string) {
	folder, err := os.Open(path)
	if err != nil {
		return
	}
	defer folder.Close()
	_ = folder.Sync()
}

func openAs(path string, readOnly bool) (*file, error) {
	f := &file{watch: watch{path: path, damaged: make(chan struct{})}}
	err := f.guard(func() error { return f.open(readOnly) })
	if err != nil {
		return nil, errors.Join(err, f.close())
	}
	return f, nil
}

func (f *file) open(readOnly bool) (err error) {
	f.db, err = bbolt.Open(f.path, 0o600, &bbolt.Options{
		ReadOnly:     readOnly,
		Timeout:      lockWait,
		FreelistType: bbolt.FreelistMapType,
		OpenFile: func(path string, flag int, mode os.FileMode) (handle *os.File, err error) {
			f.handle, err = os.OpenFile(path, flag, mode)
			return f.handle, err
		},
	})
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return errors.New("the file is in use by another process")
	case errors.Is(err, bolterrors.ErrInvalid):
		return errors.New("this is not a history file")
	case err != nil:
		return err
	}
	if !readOnly {
		if err := f.db.Update(markOpened); err != nil {
			return err
		}
	}
	return f.db.View(f.start)
}

// markOpened leaves a new stamp, by which the file can be told from any other.
func markOpened(tx *bbolt.Tx) error {
	if err := markFormat(tx); err != nil {
		return err
	}
	return tx.Bucket([]byte(metaBucket)).Put([]byte(stampKey), []byte(rand.Text()))
}

func (f *file) close() error {
	f.closed.Store(true)
	f.closing.Do(func() { f.closeErr = f.release() })
	return f.closeErr
}

func (f *file) release() error {
	if f.db == nil {
		f.abandon()
		return nil
	}
	done := make(chan error, 1)
	go func() { done <- f.db.Close() }()
	select {
	case err := <-done:
		return err
	case <-f.damaged:
	}
	select {
	case err := <-done:
		return err
	case <-time.After(closeWait):
		f.abandon()
		return nil
	}
}

// abandon releases the file without bbolt, which can no longer. Its mapping stays
// until the process ends, and so may its handle if a commit hangs with it.
func (f *file) abandon() {
	if f.handle == nil {
		return
	}
	isUnlocked := unlock(f.handle)
	f.mu.Lock()
	defer f.mu.Unlock()
	if !isUnlocked || !f.committing {
		_ = f.handle.Close() // bbolt may have closed it
	}
}
