package main

type airCommand struct{}
