// An S3 server for the tests: gofakes3 in memory, behind a check of the access key and faults that can be switched on.
package main

import (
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
	guarded := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		part := r.URL.Query().Get("partNumber")
		midway := part != "" && part != "1"
		for midway && fault() == "hang" {
			time.Sleep(50 * time.Millisecond)
		}
		switch {
		case !strings.Contains(r.Header.Get("Authorization"), "Credential="+*key+"/"):
			refuse(w, r, http.StatusForbidden, "InvalidAccessKeyId", "The access key does not exist.")
		case midway && fault() == "full":
			refuse(w, r, http.StatusInsufficientStorage, "QuotaExceeded", "The bucket is full.")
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
