#include "samplet/io/dates.hpp"

#include <fmt/format.h>

#include <chrono>
#include <cmath>

#include "samplet/io/detail/input/cf_time.hpp"
#include "samplet/support/error.hpp"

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

std::optional<double> days_since_1970(std::string_view date) { return days_since_1970(date, ""); }

std::optional<double> days_since_1970(std::string_view date, std::string_view calendar) {
  using detail::input::day_number;
  if (calendar.empty()) calendar = "proleptic_gregorian";
  Scanner text(date);
  const int year = text.number(4, 9999);
  const int month = text.number(2, 12, '-');
  const int day = text.number(2, 31, '-');
  const double seconds = text.take('T') || text.take(' ') ? seconds_since_midnight(text) : 0;
  if (!text.succeeded() || month < 1 || day < 1) return std::nullopt;
  const int number = day_number(year, month, day, calendar);
  if (number >= day_number(year + month / 12, month % 12 + 1, 1, calendar)) return std::nullopt;
  return number + seconds / 86400;
}

bool has_iso_date(double days) {
  constexpr double first_of_year_0 = -719528;
  constexpr double last_of_year_9999 = 2932896;
  return days >= first_of_year_0 && days <= last_of_year_9999;
}

std::string iso_date(double days, std::optional<int> decimals) {
  if (!has_iso_date(days) || decimals.value_or(0) < 0 || decimals.value_or(0) > 6)
    throw InputError(fmt::format("day {} since 1970 cannot be written as a date", days));
  const std::int64_t per_second = std::llround(std::pow(10, decimals.value_or(0)));
  const std::int64_t per_day = decimals ? 86400 * per_second : 1;
  const double whole = std::floor(days);
  const std::int64_t ticks = std::llround((days - whole) * static_cast<double>(per_day));
  const std::chrono::year_month_day day(
      std::chrono::sys_days(std::chrono::days(std::llround(whole) + ticks / per_day)));
  std::string text =
      fmt::format("{:04}-{:02}-{:02}", int{day.year()}, unsigned{day.month()}, unsigned{day.day()});
  if (!decimals) return text;
  const std::int64_t second = ticks % per_day / per_second;
  text += fmt::format("T{:02}:{:02}:{:02}", second / 3600, second / 60 % 60, second % 60);
  return *decimals == 0 ? text : fmt::format("{}.{:0{}}", text, ticks % per_second, *decimals);
}

}  // namespace samplet
