// An S3 server for the tests: gofakes3 in memory, behind a check of the access key and faults that can be switched on.
// It is as strict as any real one: see strictness.go.
package main

import (
	"bytes"
	"encoding/base64"
	"flag"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
)

func refuse(w http.ResponseWriter, r *http.Request, status int, code, message string) {
	io.Copy(io.Discard, r.Body)
	w.WriteHeader(status)
	fmt.Fprintf(w, "<Error><Code>%s</Code><Message>%s</Message></Error>", code, message)
}

// Trades a ServiceAccount's token for keys, as STS does. It reads the token's subject, and checks no signature.
func assumeRole(w http.ResponseWriter, r *http.Request, key string) {
	_, rest, _ := strings.Cut(r.FormValue("WebIdentityToken"), ".")
	payload, _, _ := strings.Cut(rest, ".")
	claims, _ := base64.RawURLEncoding.DecodeString(payload)
	if !bytes.Contains(claims, []byte(`"sub":"system:serviceaccount:`)) {
		refuse(w, r, http.StatusBadRequest, "InvalidIdentityToken", "That is no ServiceAccount's token.")
		return
	}
	fmt.Fprintf(w, `<AssumeRoleWithWebIdentityResponse><AssumeRoleWithWebIdentityResult><Credentials>
<AccessKeyId>%s</AccessKeyId><SecretAccessKey>lent</SecretAccessKey><SessionToken>lent</SessionToken>
<Expiration>%s</Expiration></Credentials></AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>`,
		key, time.Now().Add(time.Hour).UTC().Format(time.RFC3339))
}

// Flips a bit in the last byte of each piece of a response.
type garbling struct{ http.ResponseWriter }

func (g garbling) Write(piece []byte) (int, error) {
	changed := bytes.Clone(piece)
	changed[len(changed)-1] ^= 1
	return g.ResponseWriter.Write(changed)
}

// Sends the first 16 MiB of a response, and the rest once `held` is false.
type stalling struct {
	http.ResponseWriter
	held func() bool
	sent int
}

func (s *stalling) Write(piece []byte) (int, error) {
	for s.sent > 16<<20 && s.held() {
		time.Sleep(50 * time.Millisecond)
	}
	s.sent += len(piece)
	return s.ResponseWriter.Write(piece)
}

func main() {
	address := flag.String("address", "", "where pods connect, with TLS")
	dir := flag.String("dir", "", "holds tls.crt, tls.key and the file fault, and gets the socket s3.sock")
	bucket := flag.String("bucket", "", "the one bucket")
	key := flag.String("key", "", "the one access key id")
	flag.Parse()

	backend := s3mem.New()
	if err := backend.CreateBucket(*bucket); err != nil {
		log.Fatal(err)
	}
	s3 := gofakes3.New(backend).Server()
	fault := func() string {
		text, _ := os.ReadFile(*dir + "/fault")
		return string(text)
	}
	strict := &strictness{backend: backend, bucket: *bucket, parts: map[string]map[int]int64{}}
	guarded := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		part := r.URL.Query().Get("partNumber")
		midway := part != "" && part != "1"
		readsDump := r.Method == http.MethodGet && strings.HasSuffix(r.URL.Path, ".dump")
		for midway && fault() == "hang" || (readsDump || r.Method == http.MethodDelete) && fault() == "stuck" {
			time.Sleep(50 * time.Millisecond)
		}
		switch {
		case strings.HasPrefix(r.URL.Path, "/sts"):
			assumeRole(w, r, *key)
		case !strings.Contains(r.Header.Get("Authorization"), "Credential="+*key+"/"):
			refuse(w, r, http.StatusForbidden, "InvalidAccessKeyId", "The access key does not exist.")
		case fault() == "moved" && !strings.Contains(r.Header.Get("Authorization"), "/eu-west-3/s3/"):
			refuse(w, r, http.StatusBadRequest, "AuthorizationHeaderMalformed", "The region is wrong; expecting 'eu-west-3'.")
		case fault() == "down" || fault() == "no-base-backups" && strings.Contains(r.URL.Path, "/data.tar"):
			refuse(w, r, http.StatusForbidden, "AccessDenied", "Not now.")
		case fault() != "lenient" && strict.refuses(w, r):
		case midway && fault() == "full":
			refuse(w, r, http.StatusInsufficientStorage, "QuotaExceeded", "The bucket is full.")
		case readsDump && fault() == "garble":
			s3.ServeHTTP(garbling{w}, r)
		case readsDump && fault() == "stall":
			s3.ServeHTTP(&stalling{ResponseWriter: w, held: func() bool { return fault() == "stall" }}, r)
		default:
			s3.ServeHTTP(w, r)
		}
	})

	// The tests run outside the cluster's network, and look into the bucket through this.
	socket, err := net.Listen("unix", *dir+"/s3.sock")
	if err != nil {
		log.Fatal(err)
	}
	go http.Serve(socket, s3)
	log.Fatal(http.ListenAndServeTLS(*address, *dir+"/tls.crt", *dir+"/tls.key", guarded))
}
