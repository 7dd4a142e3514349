// Times liquid-dsp's OFDM receiver: 64/16, one user, uncoded QPSK, no fading.
//
// Usage: liquid SECONDS
//
// Prints samples received, how many of them lay in frames that were lost, and seconds
// of processor time.
#include <complex.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <liquid/liquid.h>

enum {
  CARRIERS = 64,
  PREFIX = 16,
  SYMBOL = CARRIERS + PREFIX,
  // As many QPSK symbols as one of twr's slots holds.
  PAYLOAD_BYTES = 8 * 504 / 4,
  FRAMES = 32,
  MAX_SAMPLES = FRAMES * 200 * SYMBOL,
};

static const float SNR_DB = 20;

static int count_frame(unsigned char *header, int header_valid, unsigned char *payload, unsigned int payload_bytes,
                       int payload_valid, framesyncstats_s stats, void *frames) {
  *(long *)frames += header_valid && payload_valid;
  return 0;
}

static double now_seconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
  return now.tv_sec + 1e-9 * now.tv_nsec;
}

// Writes frames back to back, with noise, and returns their length in samples.
static unsigned int transmit(float complex *samples) {
  ofdmflexframegenprops_s properties = {LIQUID_CRC_32, LIQUID_FEC_NONE, LIQUID_FEC_NONE, LIQUID_MODEM_QPSK};
  ofdmflexframegen generator = ofdmflexframegen_create(CARRIERS, PREFIX, 0, NULL, &properties);
  unsigned char header[8] = {0}, payload[PAYLOAD_BYTES];
  unsigned int length = 0;
  for (int frame = 0; frame < FRAMES; frame++) {
    for (int i = 0; i < PAYLOAD_BYTES; i++) {
      payload[i] = rand();
    }
    ofdmflexframegen_assemble(generator, header, payload, PAYLOAD_BYTES);
    for (int last = 0; !last && length < MAX_SAMPLES; length += SYMBOL) {
      last = ofdmflexframegen_write(generator, samples + length, SYMBOL);
    }
  }
  ofdmflexframegen_destroy(generator);
  for (unsigned int i = 0; i < length; i++) {
    cawgn(&samples[i], powf(10, -SNR_DB / 20));
  }
  return length;
}

int main(int argc, char **argv) {
  if (argc != 2) {
    fputs("usage: liquid SECONDS\n", stderr);
    return 2;
  }
  static float complex samples[MAX_SAMPLES];
  const unsigned int length = transmit(samples);
  long received = 0, passes = 0;
  ofdmflexframesync receiver = ofdmflexframesync_create(CARRIERS, PREFIX, 0, NULL, count_frame, &received);

  const double began = now_seconds();
  double took;
  do {
    ofdmflexframesync_execute(receiver, samples, length);
    passes++;
    took = now_seconds() - began;
  } while (took < atof(argv[1]));

  ofdmflexframesync_destroy(receiver);
  printf("%ld %ld %f\n", passes * length, (passes * FRAMES - received) * length / FRAMES, took);
  return 0;
}
