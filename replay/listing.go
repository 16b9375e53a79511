package replay

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// A listing is the files that some paths come to.
type listing struct {
	files    []listedFile
	size     int64
	badLinks []string // in folders, that lead nowhere or to a folder
}

type listedFile struct {
	path     string
	inFolder bool // nobody has said that it is a log
}

func (l *listing) add(paths []string) error {
	if len(paths) == 0 {
		return errors.New("no log is named")
	}
	for _, path := range paths {
		info, err := os.Stat(path)
		if err != nil {
			return err
		}
		if !info.IsDir() {
			l.files, l.size = append(l.files, listedFile{path: path}), l.size+info.Size()
		} else if err := l.addFolder(path); err != nil {
			return err
		}
	}
	return nil
}

// addFolder passes over what is hidden, and over pipes and devices, which could wait for ever.
func (l *listing) addFolder(folder string) error {
	root := folder + string(filepath.Separator) // so that a link to a folder is followed
	before := len(l.files)
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		isHidden := path != root && err == nil && strings.HasPrefix(entry.Name(), ".")
		switch {
		case isHidden && entry.IsDir():
			return fs.SkipDir
		case err != nil || isHidden || entry.IsDir():
			return err
		}
		return l.addEntry(path, entry.Type()&fs.ModeSymlink != 0)
	})
	if err == nil && len(l.files) == before {
		err = fmt.Errorf("%s: the folder holds no file", folder)
	}
	return err
}

// addEntry fails for what it may not look at, since that could well be a log.
func (l *listing) addEntry(path string, isLink bool) error {
	info, err := os.Stat(path)
	switch {
	case isLink && err != nil && !errors.Is(err, fs.ErrPermission), isLink && err == nil && info.IsDir():
		l.badLinks = append(l.badLinks, path)
	case err != nil:
		return err
	case info.Mode().IsRegular():
		l.files, l.size = append(l.files, listedFile{path, true}), l.size+info.Size()
	}
	return nil
}
