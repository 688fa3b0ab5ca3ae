import { Controller, Get, Module, Param, Post } from '@nestjs/common';
import { SamuModule, SamuRuntime } from 'samu/nestjs';
import { ProvidersModule } from './providers';
import { GreetUser, SendWelcome } from './services';

@Controller('users')
class UsersController {
  constructor(private readonly runtime: SamuRuntime) {}

  @Get(':id/greeting')
  greet(@Param('id') id: string) {
    return GreetUser.call({ id });
  }

  @Post(':id/welcome')
  async welcome(@Param('id') id: string) {
    const command = await this.runtime.start(SendWelcome, { id });
    return { id: command.id };
  }
}

@Module({
  imports: [
    ProvidersModule,
    SamuModule.forRoot({
      context: (request: { user: string }) => ({ user: request.user }),
      runtime: { services: [SendWelcome] },
      work: true,
    }),
  ],
  controllers: [UsersController],
})
export class AppModule {}
