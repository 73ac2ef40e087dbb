-- A pipelined CORDIC with a record port and no normalisation. The angle is from 0 to one turn.
library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;

package vectors is
  subtype part is signed(13 downto 0);
  type vector is record
    re, im : part;
  end record;
end;

library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;
use ieee.math_real.all;
use work.vectors.all;

entity Arctangent is
  generic (STEPS : positive);
  port (
    Clk, Rst : in std_logic;
    Strobe : in boolean;
    Sample : in vector;
    Bias : in integer range -8 to 7;
    Done : out std_logic;
    Angle : out std_logic_vector(0 to 11)
  );
end;

architecture rtl of Arctangent is
  type parts is array (0 to STEPS) of signed(17 downto 0);
  type angles is array (0 to STEPS) of unsigned(15 downto 0);
  signal x, y : parts;
  signal z : angles;
  signal busy : std_logic_vector(0 to STEPS);
begin
  process (Clk)
    variable turn : natural;
  begin
    if rising_edge(Clk) then
      x(0) <= resize(Sample.re & "00", 18);
      y(0) <= resize(Sample.im & "00", 18);
      z(0) <= to_unsigned(8 + Bias, 16);
      if Sample.re < 0 then
        x(0) <= -resize(Sample.re & "00", 18);
        y(0) <= -resize(Sample.im & "00", 18);
        z(0) <= to_unsigned(32768 + 8 + Bias, 16);
      end if;
      for k in 0 to STEPS - 1 loop
        turn := natural(arctan(0.5 ** k) / math_2_pi * 65536.0);
        if y(k) < 0 then
          x(k + 1) <= x(k) - shift_right(y(k), k);
          y(k + 1) <= y(k) + shift_right(x(k), k);
          z(k + 1) <= z(k) - turn;
        else
          x(k + 1) <= x(k) + shift_right(y(k), k);
          y(k + 1) <= y(k) - shift_right(x(k), k);
          z(k + 1) <= z(k) + turn;
        end if;
      end loop;
      busy <= '0' & busy(0 to STEPS - 1);
      if Strobe then
        busy(0) <= '1';
      end if;
      if Rst = '1' then
        busy <= (others => '0');
      end if;
    end if;
  end process;
  Done <= busy(STEPS);
  Angle <= std_logic_vector(z(STEPS)(15 downto 4));
end;
