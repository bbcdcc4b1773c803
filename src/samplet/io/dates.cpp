#include "samplet/io/dates.hpp"

#include <chrono>
#include <cmath>

namespace samplet {
namespace {

// GCC has std::chrono::parse only from version 14 on.
class Scanner {
 public:
  explicit Scanner(std::string_view text) : rest_(text) {}

  bool succeeded() const { return valid_ && rest_.empty(); }
  bool at_digit() const { return !rest_.empty() && rest_.front() >= '0' && rest_.front() <= '9'; }

  bool take(char mark) {
    if (!rest_.starts_with(mark)) return false;
    rest_.remove_prefix(1);
    return true;
  }

  int number(int digits, int largest, char mark_before = '\0') {
    if (mark_before != '\0' && !take(mark_before)) valid_ = false;
    int value = 0;
    for (; digits > 0 && at_digit(); --digits, rest_.remove_prefix(1))
      value = 10 * value + rest_.front() - '0';
    if (digits > 0 || value > largest) valid_ = false;
    return value;
  }

 private:
  std::string_view rest_;
  bool valid_ = true;
};

double seconds_since_midnight(Scanner& text) {
  const int hours = text.number(2, 24);
  double seconds = 3600 * hours + 60 * text.number(2, hours == 24 ? 0 : 59, ':');
  if (text.take(':')) {
    seconds += text.number(2, 60);
    if (text.take('.') || text.take(',')) {
      for (int scale = 0; text.at_digit(); ++scale)
        seconds += text.number(1, 9) * std::pow(0.1, scale + 1);
    }
  }
  const int sign = text.take('+') ? 1 : text.take('-') ? -1 : 0;
  if (sign == 0) {
    text.take('Z');
    return seconds;
  }
  int offset = 3600 * text.number(2, 23);
  if (text.take(':') || text.at_digit()) offset += 60 * text.number(2, 59);
  return seconds - sign * offset;
}

}  // namespace

std::optional<double> days_since_1970(std::string_view date) {
  Scanner text(date);
  const std::chrono::year year(text.number(4, 9999));
  const int month = text.number(2, 12, '-');
  const std::chrono::year_month_day day = year / month / text.number(2, 31, '-');
  const double seconds = text.take('T') || text.take(' ') ? seconds_since_midnight(text) : 0;
  if (!text.succeeded() || !day.ok()) return std::nullopt;
  return static_cast<double>(std::chrono::sys_days(day).time_since_epoch().count()) +
         seconds / 86400;
}

}  // namespace samplet
