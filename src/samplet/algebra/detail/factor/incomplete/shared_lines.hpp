#pragma once

// Every step of the engine pairs a row I with the row J of one of its blocks, and works on the
// columns that both rows have.

#include <vector>

#include "samplet/algebra/detail/factor/incomplete/structure.hpp"

namespace samplet::detail::incomplete {

/// Lists the lines of the columns that two rows share. Each thread needs its own.
class SharedLines {
 public:
  explicit SharedLines(const Structure& structure);
  SharedLines(const SharedLines&) = delete;
  SharedLines& operator=(const SharedLines&) = delete;
  ~SharedLines();

  /// Chooses some blocks of the row J, whose first line is at `values`.
  void select(const BlockRow& j, std::span<const RowBlock> blocks, const double* values);
  /// Pairs them with some blocks of a row I.
  void match(const BlockRow& i, std::span<const RowBlock> blocks, const double* values);

  // Let P and Q be the shared columns of J and I, where P has only its first `count` rows. The
  // block B has `count` lines of the row I, and so is `count` by I's height.

  /// B += P Q'
  void add_to_block(int count, double* block);
  /// Q += B' P
  void add_to_row(int count, const double* block);
  /// P += B Q
  void add_to_selected(int count, const double* block);

  struct Selected {
    int stamp;
    int first_line;
    int lines;
  };

 private:
  std::vector<Selected> by_column_;
  int stamp_ = 0;
  const BlockRow* j_ = nullptr;
  const BlockRow* i_ = nullptr;
  const double* j_values_ = nullptr;
  std::vector<const double*> j_lines_;
  std::vector<const double*> i_lines_;
  int shared_ = 0;
  std::vector<double> transposed_;
  std::int64_t flops_ = 0;
};

}  // namespace samplet::detail::incomplete
