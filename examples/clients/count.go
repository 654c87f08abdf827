package main

import (
	"fmt"
	"log"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"
)

func allowed(method, path, body string) bool {
	signet := os.Getenv("SIGNET_URL")
	if signet == "" {
		signet = "http://localhost:7780"
	}
	request, err := http.NewRequest(method, signet+path, strings.NewReader(body))
	if err != nil {
		log.Fatal(err)
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := (&http.Client{Timeout: 10 * time.Second}).Do(request)
	if err != nil {
		log.Fatal(err)
	}
	defer response.Body.Close()
	if response.StatusCode >= 300 && response.StatusCode != http.StatusPaymentRequired {
		log.Fatalf("the sidecar answered %s", response.Status)
	}
	return response.StatusCode < 300
}

func main() {
	// Send the PUT again to renew the seat, well within the answer's seatSeconds.
	seat := "/v1/seats/users/" + url.PathEscape("ada@example.com")
	held := allowed("PUT", seat, "")
	fmt.Println("seat:", held)
	if held {
		defer allowed("DELETE", seat, "")
		// A call that is sent again with the same id counts once.
		fmt.Println("calls:", allowed("POST", "/v1/meters/calls", `{"amount": 10, "id": "job-1"}`))
	}
}
