// Times IT++'s belief propagation on binary codewords.
//
// Usage: itpp PROBLEM sum-product|max-log SECONDS
//
// PROBLEM is text: the numbers of checks, bits, edges, words and iterations; a
// check and a bit for each edge; then for each bit of each word its true value
// and its log-likelihood ratio. Prints words decoded, words wrong and seconds
// of processor time.
#include <ctime>
#include <fstream>
#include <iostream>
#include <string>
#include <vector>

#include <itpp/itcomm.h>

int main(int argc, char **argv) {
  if (argc != 4) {
    std::cerr << "usage: itpp PROBLEM sum-product|max-log SECONDS\n";
    return 2;
  }
  std::ifstream problem(argv[1]);
  int checks = 0, bits = 0, edges = 0, words = 0, iterations = 0;
  if (!(problem >> checks >> bits >> edges >> words >> iterations)) {
    std::cerr << "cannot read " << argv[1] << "\n";
    return 1;
  }
  itpp::LDPC_Parity matrix(checks, bits);
  for (int check, bit; edges > 0 && problem >> check >> bit; edges--) {
    matrix.set(check, bit, 1);
  }
  itpp::LDPC_Code code(&matrix, nullptr, false);
  if (std::string(argv[2]) == "max-log") {
    code.set_llrcalc(itpp::LLR_calc_unit(12, /*table entries=*/0, 7));
  }
  code.set_exit_conditions(iterations, /*syndr_check_each_iter=*/true, /*syndr_check_at_start=*/true);

  std::vector<itpp::ivec> sent(words, itpp::ivec(bits));
  std::vector<itpp::QLLRvec> heard, decided(words);
  for (itpp::ivec &word : sent) {
    itpp::vec ratios(bits);
    for (int bit = 0; bit < bits; bit++) {
      problem >> word[bit] >> ratios[bit];
    }
    heard.push_back(code.get_llrcalc().to_qllr(ratios));
  }
  if (!problem) {
    std::cerr << argv[1] << " ends too soon\n";
    return 1;
  }

  const auto began = std::clock();
  double took = 0;
  long passes = 0, wrong = 0;
  do {
    for (int word = 0; word < words; word++) {
      code.bp_decode(heard[word], decided[word]);
    }
    passes++;
    took = double(std::clock() - began) / CLOCKS_PER_SEC;
  } while (took < std::stod(argv[3]));

  for (int word = 0; word < words; word++) {
    wrong += itpp::to_ivec(decided[word] < 0) != sent[word];
  }
  std::cout << passes * words << " " << passes * wrong << " " << took << "\n";
}
