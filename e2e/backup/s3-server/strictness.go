package main

import (
	"net/http"
	"strconv"
	"strings"
	"sync"

	"github.com/johannesboyne/gofakes3"
)

// What Cloudflare R2, Google Cloud Storage and keys that are limited to a prefix refuse, and Amazon S3 otherwise takes.
type strictness struct {
	backend gofakes3.Backend
	bucket  string
	lock    sync.Mutex
	// The sizes of each upload's parts, by their numbers.
	parts map[string]map[int]int64
}

func (s *strictness) refuses(w http.ResponseWriter, r *http.Request) bool {
	_, key, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
	upload := r.URL.Query().Get("uploadId")
	switch {
	case key == "" && (r.Method == http.MethodHead || r.Method == http.MethodPut):
		refuse(w, r, http.StatusForbidden, "AccessDenied", "These keys are limited to a prefix.")
	case r.Method == http.MethodDelete && upload == "" && s.lacks(key):
		refuse(w, r, http.StatusNotFound, "NoSuchKey", "The specified key does not exist.")
	case upload != "" && !s.hasEqualParts(upload, r):
		refuse(w, r, http.StatusBadRequest, "InvalidPart", "All non-trailing parts must have the same length.")
	default:
		return false
	}
	return true
}

func (s *strictness) lacks(key string) bool {
	_, err := s.backend.HeadObject(s.bucket, key)
	return err != nil
}

// Notes a part, and judges an upload when it is completed.
func (s *strictness) hasEqualParts(upload string, r *http.Request) bool {
	s.lock.Lock()
	defer s.lock.Unlock()
	if s.parts[upload] == nil {
		s.parts[upload] = map[int]int64{}
	}
	sizes := s.parts[upload]
	if number, err := strconv.Atoi(r.URL.Query().Get("partNumber")); err == nil {
		sizes[number] = r.ContentLength
	}
	for number := 2; r.Method == http.MethodPost && number < len(sizes); number++ {
		if sizes[number] != sizes[1] {
			return false
		}
	}
	return true
}
